/** Rows as lines with their columns aligned. */
export function tableLines(rows: readonly (readonly (string | number)[])[], indent = '  '): string[] {
  const widths: number[] = [];
  for (const row of rows)
    for (const [column, cell] of row.entries()) widths[column] = Math.max(widths[column] ?? 0, String(cell).length);
  return rows.map((row) =>
    (indent + row.map((cell, column) => String(cell).padEnd(widths[column]!)).join('  ')).trimEnd(),
  );
}

export const titled = (title: string, rows: readonly (readonly (string | number)[])[]): string[] =>
  rows.length > 0 ? [`${title}:`, ...tableLines(rows)] : [];
