// Makes sources: from a pipeline's options, or from the inputs of `replay`.
import { constants, createReadStream, openSync } from 'node:fs';
import { Socket } from 'node:net';
import { basename, resolve } from 'node:path';
import type { Readable } from 'node:stream';
import { messageOf, PipelineError } from '../base/errors';
import { isWebHdfs } from '../io/parquet/magic';
import type { Source } from '../io/source';
import { FileSource } from './file';
import { listFiles, statIfThere } from './file/listing';
import type { SourceOptions } from './options';
import { StreamSource } from './stream';

export async function createSource(options: Exclude<SourceOptions, { type: 'push' }>): Promise<Source> {
  switch (options.type) {
    case 'kafka':
      return new (await import('./kafka')).KafkaSource(options);
    case 'file':
      return sourceOf(options.path);
    case 'socket':
      return new (await import('./socket')).SocketSource(options);
    case 'stdin':
      return sourceOf(['-']);
  }
}

/** Files, folders, globs, pipes and `-`, read side by side. Paths are taken from the working directory. */
export async function createInputSource(inputs: readonly string[]): Promise<Source> {
  for (const input of inputs) {
    const path = resolve(input);
    if (input === '-' || isWebHdfs(input) || isStream(path)) continue;
    if ((await listFiles([path])).unmatched.length > 0) throw new PipelineError(`there is no file at ${input}`);
  }
  return sourceOf(inputs.map((input) => (input === '-' || isWebHdfs(input) ? input : resolve(input))));
}

async function sourceOf(inputs: readonly string[]): Promise<Source> {
  const paths = [...new Set(inputs.map((input) => (input === '/dev/stdin' ? '-' : input)))];
  const streams = paths.filter(isStream);
  const files = paths.filter((path) => !streams.includes(path) && !isWebHdfs(path));
  const sources: Source[] = streams.map((path, at) => {
    const idSuffix = paths.length > 1 ? `-${at}` : '';
    if (path === '-') return new StreamSource('stdin', () => process.stdin, { idSuffix });
    return new StreamSource(basename(path), () => openStream(path), { idSuffix });
  });
  for (const address of paths.filter(isWebHdfs)) sources.push(new (await import('./hdfs')).HdfsSource(address));
  if (files.length > 0) sources.push(new FileSource(files));
  if (sources.length === 1) return sources[0];
  return {
    start: async (host) => void (await Promise.all(sources.map((source) => source.start(host)))),
    stop: async () => void (await Promise.all(sources.map((source) => source.stop()))),
  };
}

/** Whether the path is a pipe or a device, whose bytes can be read only once. */
export function isStream(path: string): boolean {
  if (path === '-' || path === '/dev/stdin') return true;
  return explained(path, () => {
    const stats = statIfThere(path);
    return stats !== undefined && !stats.isFile() && !stats.isDirectory();
  });
}

function openStream(path: string): Readable {
  if (!statIfThere(path)?.isFIFO()) return createReadStream(path);
  // A file stream would wait for a silent pipe in a worker thread, where the wait cannot be interrupted.
  const fd = explained(path, () => openSync(path, constants.O_RDONLY | constants.O_NONBLOCK));
  return new Socket({ fd, readable: true, writable: false });
}

function explained<Result>(path: string, action: () => Result): Result {
  try {
    return action();
  } catch (error) {
    throw new PipelineError(`cannot read ${path}: ${messageOf(error)}`);
  }
}
