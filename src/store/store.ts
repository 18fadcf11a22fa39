// What the engine needs of a store: sorted keys, reads that do not wait, and atomic writes.

export interface Changes {
  put(key: Buffer, value: Buffer): void;
  delete(key: Buffer): void;
  /** Saves all or none. With `sync`, they outlast a power cut once it resolves. */
  write(sync: boolean): Promise<void>;
}

/** Every failure is a FatalError. */
export interface Store {
  get(key: Buffer): Buffer | undefined;
  /** The keys that start with a prefix, in order. */
  keys(prefix: Buffer, limit?: number): Promise<Buffer[]>;
  changes(): Changes;
  /** Deletes the keys that start with a prefix. Not atomic. */
  clear(prefix: Buffer): Promise<void>;
  close(): Promise<void>;
}
