// Files on HDFS, for a replay: Parquet, or texts in the pipeline's format.
import { Readable } from 'node:stream';
import { digest } from '../base/bytes';
import { FatalError, messageOf, PipelineError } from '../base/errors';
import { KIB, MIB } from '../base/limits';
import { mayBeWithin } from '../io/parquet/layout';
import { isParquet, MAGIC_BYTES } from '../io/parquet/magic';
import type { Source, SourceHost } from '../io/source';
import type { Stored } from '../io/storage/volume';
import { WebHdfs } from '../io/storage/webhdfs';
import { ParquetReader } from './parquet';
import { StreamSource } from './stream';

/** A replay cannot be resumed, so it waits this long for a failover. */
const PATIENCE_MS = 120_000;

/** Each block is a separate request, so that a file that waits for its turn holds no connection. */
async function* blocksOf({ size, read }: Stored): AsyncGenerator<Buffer> {
  for (let at = 0, block = 128 * KIB; at < size; at += block, block = Math.min(2 * block, 4 * MIB))
    yield await read(at, Math.min(at + block, size));
}

export class HdfsSource implements Source {
  private readonly ending = new AbortController();
  private parquet: ParquetReader | undefined;
  private texts: StreamSource[] = [];

  constructor(private readonly address: string) {}

  async start(host: SourceHost): Promise<void> {
    if (host.mode !== 'replay')
      throw new PipelineError('HDFS can be read by `replay` and `train`, but `run` cannot follow it');
    await this.open(host).catch((error: unknown) => {
      if (this.ending.signal.aborted) return;
      this.ending.abort();
      throw error instanceof PipelineError ? error : new FatalError(messageOf(error));
    });
  }

  async stop(): Promise<void> {
    this.ending.abort();
    await Promise.all([this.parquet?.stop(), ...this.texts.map((text) => text.stop())]);
  }

  private async open(host: SourceHost): Promise<void> {
    const onWait = (cause: string | undefined): void => {
      if (cause === undefined) host.problems.end('source_unreachable', hdfs.name);
      else host.problems.raise({ kind: 'source_unreachable', subject: hdfs.name, cause });
    };
    const hdfs: WebHdfs = new WebHdfs(this.address, this.ending.signal, { ms: PATIENCE_MS, clock: host.clock, onWait });
    let isFiltered = false;
    const files = await hdfs.files(
      (folder) =>
        !host.range || mayBeWithin(`${hdfs.name}/${folder}`.replace(/\/+/g, '/'), host.range) || !(isFiltered = true),
    );
    if (files.length === 0 && !isFiltered) throw new PipelineError(`there is no file at ${hdfs.name}`);
    const starts = await Promise.all(files.map(({ size, read }) => read(0, Math.min(size, MAGIC_BYTES))));
    const [parquet, texts] = [true, false].map((wanted) => files.filter((_, i) => isParquet(starts[i]) === wanted));
    this.ending.signal.throwIfAborted();
    this.parquet = new ParquetReader(host);
    this.texts = texts.map((file) => {
      const idSuffix = `-${digest(`${hdfs.name}/${file.name}`, 8)}`;
      return new StreamSource(file.name, () => Readable.from(blocksOf(file), { highWaterMark: 0 }), {
        idSuffix,
        isStored: true,
      });
    });
    await Promise.all([this.parquet.add(parquet), ...this.texts.map((text) => text.start(host))]);
  }
}
