// The places where one Parquet file has been seen, so that reading goes on when the file is renamed.
import { messageOf } from '../../base/errors';
import type { Stored } from '../../io/storage/volume';
import { ReadFailure } from './slices';

/** `path` is there for a local file. */
export type Located = Stored & { path?: string };

const MOST_COPIES = 4;

export class Copies implements Stored {
  readonly name: string;
  readonly size: number;
  private places: Located[];

  constructor(
    first: Located,
    private readonly isStopped: () => boolean,
  ) {
    [this.name, this.size, this.places] = [first.name, first.size, [first]];
  }

  get newest(): Located {
    return this.places[0];
  }

  add(copy: Located): void {
    this.places = [copy, ...this.places.filter(({ path }) => path !== copy.path)].slice(0, MOST_COPIES);
  }

  readonly read = async (start: number, end: number): Promise<Buffer> => {
    if (this.isStopped()) throw new ReadFailure('stopped');
    let failure: ReadFailure | undefined;
    for (const place of this.places) {
      try {
        return await place.read(start, end);
      } catch (cause) {
        failure ??= new ReadFailure(`cannot read ${place.path ?? place.name}: ${messageOf(cause)}`, { cause });
      }
    }
    throw failure!;
  };
}
