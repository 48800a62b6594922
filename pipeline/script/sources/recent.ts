/** Keeps the results most recently asked for. In a lot, what the units share stays, and each unit's own passes through. */
export class Recent {
  private readonly values = new Map<string, unknown>();

  constructor(private readonly most: number) {}

  async get<T>(key: string, make: () => T | Promise<T>): Promise<T> {
    const { values } = this;
    const value = values.has(key) ? (values.get(key) as T) : await make();
    values.delete(key);
    values.set(key, value);
    if (values.size > this.most) values.delete(values.keys().next().value!);
    return value;
  }
}
