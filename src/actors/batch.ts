// What the readers gather for one commit.
import { MIB } from '../base/limits';
import type { DecodedChunk } from '../io/source';
import { newCombiner, type Combiner } from '../rules/combiner';
import type { RecordWriter } from '../rules/records/writer';
import type { Rule } from '../rules/rule';

/** Beside `max_batch`, these bound a batch's memory: its events and panes, the events kept whole, and its records. */
const MOST_ITEMS = 50_000;
const MOST_JSON_CHARACTERS = 32 * MIB;
const MOST_RECORD_BYTES = 16 * MIB;

export class Batch {
  events = 0;
  items = 0;
  jsonCharacters = 0;
  /** The least time among its events that came on time. */
  earliest = Infinity;
  /** By rule. */
  readonly mail: Combiner[];
  /** Mail that other threads have packed, each time by shard. */
  readonly parcels: Uint8Array[][] = [];

  /** `watermark` is the pipeline's: time before it is closed, whatever a partition's own watermark says. */
  constructor(
    rules: readonly Rule[],
    private readonly mostEvents: number,
    readonly watermark: number,
    readonly writer: RecordWriter,
  ) {
    this.mail = rules.map(newCombiner);
  }

  adopt({ events, items, jsonCharacters, earliest, parcels, written }: DecodedChunk): void {
    this.events += events;
    this.items += items;
    this.jsonCharacters += jsonCharacters;
    this.earliest = Math.min(this.earliest, earliest);
    this.parcels.push(parcels);
    this.writer.adopt(written);
  }

  hasRoom(): boolean {
    // A split is bounded by its bytes.
    if (this.mostEvents === Infinity) return true;
    return (
      this.events < this.mostEvents &&
      this.items < MOST_ITEMS &&
      this.jsonCharacters < MOST_JSON_CHARACTERS &&
      this.writer.buffer.sealedBytes < MOST_RECORD_BYTES
    );
  }
}
