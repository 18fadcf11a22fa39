// What the engine needs from a store: sorted keys, synchronous reads, and atomic writes.

export interface Writes {
  put(key: Buffer, value: Buffer): void;
  delete(key: Buffer): void;
}

export interface Changes extends Writes {
  /** Saves all of the changes or none. With `sync`, they survive a power cut once the promise resolves. */
  write(sync: boolean): Promise<void>;
}

/** Every failure is a FatalError. */
export interface Store {
  get(key: Buffer): Buffer | undefined;
  /** The keys that start with a prefix, in order. With `after`, only the keys that come after that key. */
  keys(prefix: Buffer, limit?: number, after?: Buffer): Promise<Buffer[]>;
  changes(): Changes;
  /** Deletes the keys that start with a prefix. Not atomic. */
  clear(prefix: Buffer): Promise<void>;
  close(): Promise<void>;
}
