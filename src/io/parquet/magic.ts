// Tells Parquet by its bytes, without loading its library.

export const MAGIC_BYTES = 5;

/** After its four letters comes Thrift, whose first byte no text has. */
export function isParquet(start: Buffer): boolean {
  return (
    start.toString('latin1', 0, 4) === 'PAR1' && start[4] < 0x20 && !'\t\r\n'.includes(String.fromCharCode(start[4]))
  );
}

export const isWebHdfs = (path: string): boolean => /^s?webhdfs:\/\//i.test(path);
