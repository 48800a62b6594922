/** One setting of a dump, and how it is known. */
export interface Detection {
  readonly setting: 'pages' | 'block size' | 'spare layout' | 'ecc' | 'bad blocks' | 'bad-block policy';
  readonly value: string;
  readonly how: 'given' | 'detected' | 'assumed';
  readonly evidence: string;
}

export const given = (setting: Detection['setting'], value: string): Detection => ({
  setting,
  value,
  how: 'given',
  evidence: '',
});
