// A store in memory, for tests. Its entries survive `close`, as those in a folder would.
import type { Changes, Store } from './store';

const nameOf = (key: Buffer): string => key.toString('latin1');

export class MemoryStore implements Store {
  readonly entries = new Map<string, Buffer>();

  get(key: Buffer): Buffer | undefined {
    return this.entries.get(nameOf(key));
  }

  async keys(prefix: Buffer, limit = Infinity, after?: Buffer): Promise<Buffer[]> {
    const names = [...this.entries.keys()].filter(
      (name) => name.startsWith(nameOf(prefix)) && (!after || name > nameOf(after)),
    );
    return names
      .sort()
      .slice(0, limit)
      .map((name) => Buffer.from(name, 'latin1'));
  }

  changes(): Changes {
    const changed = new Map<string, Buffer | undefined>();
    return {
      put: (key, value) => void changed.set(nameOf(key), Buffer.from(value)),
      delete: (key) => void changed.set(nameOf(key), undefined),
      write: async () => {
        for (const [name, value] of changed) {
          if (value) this.entries.set(name, value);
          else this.entries.delete(name);
        }
      },
    };
  }

  async clear(prefix: Buffer): Promise<void> {
    for (const key of await this.keys(prefix)) this.entries.delete(nameOf(key));
  }

  async close(): Promise<void> {}
}
