// Maps Sigma's field names and log sources to one input's row.
import type { LogSource, LogSourceEntry, SigmaOptions } from '../../config/sigma-schema';
import type { Scope } from '../../rules/expr/scope';
import type { Evaluate } from '../../rules/expr/value';
import { readerOf } from '../row';
import { compileAt } from '../syntax';
import { covers } from './library';
import type { Names } from './matcher';
import { PRESETS, type Preset } from './presets';

export class Mapping implements Names {
  private readonly preset: Preset | undefined;
  private readonly roots: string[];
  private readonly fields: Map<string, string[]>;
  private readonly entries: LogSourceEntry[];
  private readonly readers = new Map<string, Evaluate>();
  private readonly testedReaders = new Map<string, Evaluate>();
  private readonly gatesBySource = new Map<string, Evaluate[]>();
  private readonly gates = new Map<string, Evaluate[]>();

  /** An entry in the pipeline's `logsources` replaces the preset's entry for the same rules. */
  constructor(
    { preset, roots, fields, logsources }: SigmaOptions,
    private readonly row: Scope,
    private readonly deferredRow: Scope,
  ) {
    this.preset = preset && PRESETS[preset];
    this.roots = [...new Set([...roots, ...(this.preset?.roots ?? [])])];
    this.fields = new Map(Object.entries({ ...this.preset?.fields, ...fields }));
    const isReplaced = (entry: LogSource): boolean =>
      logsources.some((own) => covers(own, entry) && own.category === entry.category && own.service === entry.service);
    this.entries = [...logsources, ...(this.preset?.logsources.filter((entry) => !isReplaced(entry)) ?? [])];
    logsources.forEach(({ where }, i) =>
      compileAt(where, { ...row, name: () => 0 }, ['sigma', 'logsources', i, 'where']),
    );
  }

  paths(name: string): string[] {
    return (this.fields.get(name) ?? [name]).flatMap((field) => [
      field,
      ...(field.startsWith('$') ? [] : this.roots.map((root) => `${root}.${field}`)),
    ]);
  }

  /** The reader returns the first value that is not null among the name's paths. */
  reader(name: string): Evaluate {
    if (!this.readers.has(name)) this.readers.set(name, this.readerIn(this.row, name));
    return this.readers.get(name)!;
  }

  /** As `reader`, for the index, which can search a text that the decoder has deferred. */
  testedReader(name: string): Evaluate {
    if (!this.testedReaders.has(name)) this.testedReaders.set(name, this.readerIn(this.deferredRow, name));
    return this.testedReaders.get(name)!;
  }

  private readerIn(scope: Scope, name: string): Evaluate {
    const found = this.paths(name).map((path) => scope.name(path, 0));
    if (found.length === 1) return readerOf(found[0]);
    const slots = found.every((each) => typeof each === 'number') ? found : undefined;
    const reads = found.map(readerOf);
    return (row) => {
      for (let i = 0; i < reads.length; i++) {
        const value = slots ? row[slots[i]] : reads[i](row);
        if (value !== null) return value;
      }
      return null;
    };
  }

  /** Throws for an unknown log source of the preset's own product, because the rule would run on the wrong events. */
  gatesOf(logsource: LogSource): Evaluate[] {
    const key = JSON.stringify([logsource.product, logsource.category, logsource.service]);
    if (!this.gatesBySource.has(key)) this.gatesBySource.set(key, this.compileGates(logsource));
    return this.gatesBySource.get(key)!;
  }

  private compileGates(logsource: LogSource): Evaluate[] {
    const { preset } = this;
    const wheres = this.entries.filter((entry) => covers(entry, logsource)).map(({ where }) => where);
    if (preset && wheres.length === 0) {
      const [isOwn, kind] = [covers({ product: preset.product }, logsource), logsource.category ?? logsource.service];
      if (isOwn && kind !== undefined)
        throw new Error(`the preset does not know which events are '${kind}': say so in sigma.logsources`);
      if (isOwn || Object.values(logsource).some(Boolean)) wheres.push(isOwn ? preset.where : `not (${preset.where})`);
    }
    const key = JSON.stringify(wheres);
    if (!this.gates.has(key))
      this.gates.set(
        key,
        wheres.map((where) => compileAt(where, { ...this.row, name: (name) => this.reader(name) }, ['sigma'])),
      );
    return this.gates.get(key)!;
  }
}
