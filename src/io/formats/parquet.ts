// The `parquet` format. Sources detect Parquet files by their bytes, so any input that reaches this decoder is invalid.
import type { Decoder, DecoderSetup } from './decoder';

const REASON = 'it is not a Parquet file; Parquet is read from files alone';

export class ParquetDecoder implements Decoder {
  private reported: boolean;

  constructor(
    _options: unknown,
    private readonly setup: DecoderSetup,
  ) {
    this.reported = (setup.saved as { reported?: boolean } | undefined)?.reported ?? false;
  }

  stream(bytes: Buffer): number {
    if (bytes.length > 0 && !this.reported) this.message(bytes, 0, bytes.length);
    this.reported ||= bytes.length > 0;
    return bytes.length;
  }

  message(bytes: Buffer, start: number, end: number): void {
    this.setup.consumer.invalid(REASON, bytes.toString('utf8', start, Math.min(end, start + 256)), 1);
  }

  json(): string {
    return '{}';
  }

  save(): unknown {
    return { type: 'parquet', reported: this.reported };
  }
}
