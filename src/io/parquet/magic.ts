// Detects Parquet by its first bytes, without loading the Parquet library.

export const MAGIC_BYTES = 5;

/** After `PAR1` comes Thrift data, whose first byte is a control character that text does not have. */
export function isParquet(start: Buffer): boolean {
  return (
    start.toString('latin1', 0, 4) === 'PAR1' && start[4] < 0x20 && !'\t\r\n'.includes(String.fromCharCode(start[4]))
  );
}

export const isWebHdfs = (path: string): boolean => /^s?webhdfs:\/\//i.test(path);
