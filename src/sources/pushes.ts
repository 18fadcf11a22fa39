// The push sources of a pipeline, by their names in `sources`.
import { PushSource, type PushedEvent } from './push';

export class Pushes extends Map<string | undefined, PushSource> {
  constructor(names: readonly (string | undefined)[]) {
    super(names.map((name) => [name, new PushSource()]));
  }

  /** The name may be left out if there is only one push source. */
  async send(events: PushedEvent | readonly PushedEvent[], name?: string): Promise<void> {
    const source = name === undefined && this.size === 1 ? [...this.values()][0] : this.get(name);
    if (source) return source.send(events);
    if (this.size === 0) throw new TypeError("send() needs a pipeline with source: 'push'");
    throw new TypeError(
      this.has(undefined)
        ? 'send() takes a name only with `sources`'
        : `send() needs the name of a push source: ${[...this.keys()].join(', ')}`,
    );
  }
}
