// The state folder of a cluster's process. Several processes may share one folder: each locks its own subfolder.
import { existsSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { PipelineError } from '../../base/errors';
import { lockFolder } from '../../store/level';

export const partOf = (dir: string, number: number): string => join(dir, `member-${number}`);

/**
 * A single process and a cluster cannot use each other's state. The run would start with no state, and repeat or lose
 * results.
 */
export function refuseOtherKind(dir: string, clustered: boolean): void {
  const hasStore = existsSync(join(dir, 'store'));
  if (clustered ? !hasStore : hasStore || !existsSync(partOf(dir, 0))) return;
  throw new PipelineError(
    `the state folder ${dir} is ${clustered ? "a single process's" : "a cluster's, and the pipeline has no `cluster`"}: ` +
      'move its state over with `picket migrate`, or use another folder',
  );
}

export class Folder {
  private constructor(
    readonly path: string,
    readonly release: () => Promise<void>,
  ) {}

  static async take(dir: string): Promise<Folder> {
    for (let number = 0; ; number++) {
      const release = await lockFolder(partOf(dir, number));
      if (release) return new Folder(partOf(dir, number), release);
    }
  }

  cacheOf(shard: number): string {
    return join(this.path, 'shards', String(shard));
  }

  async cachedShards(): Promise<number[]> {
    return (await readdir(join(this.path, 'shards')).catch(() => [])).map(Number).filter(Number.isInteger);
  }
}
