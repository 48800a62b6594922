// Only their sizes matter: as type arguments, they make the compiler write a fold once for each width.
export class OneVector {
  a!: v128;
}
export class TwoVectors extends OneVector {
  b!: v128;
}
export class ThreeVectors extends TwoVectors {
  c!: v128;
}
export class FourVectors extends ThreeVectors {
  d!: v128;
}
export class FiveVectors extends FourVectors {
  e!: v128;
}
export class SixVectors extends FiveVectors {
  f!: v128;
}
export class SevenVectors extends SixVectors {
  g!: v128;
}
export class EightVectors extends SevenVectors {
  h!: v128;
}
export class NineVectors extends EightVectors {
  i!: v128;
}
export class TenVectors extends NineVectors {
  j!: v128;
}
