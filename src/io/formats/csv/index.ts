// The `csv` format. Finds the header, then reads rows with the fast scanner, or else with `splitCells`.
import type { Value } from '../../../rules/expr/value';
import { Columns } from '../columns';
import type { DecoderSetup, PlainRecords } from '../decoder';
import { beforeNuls, LineDecoder, savedHeader, WAIT } from '../lines';
import { csvFormat } from '../kernel/formats';
import type { OptionsOf } from '../options';
import { splitCells, withDecimalPoint, type CsvLine, type Split } from './cells';
import { DELIMITERS, fold, nameColumns, readCandidate, repeatsHeader } from './header';
import { CsvScanner, type Commas } from './scanner';

/** How many lines may stand above the header. */
const MAX_TITLES = 20;

interface Header {
  /** Null until the delimiter is known. */
  delimiter: string | null;
  /** The header's cells as written, so that a changed plan can match them again. */
  cells: string[] | null;
  /** How many wanted fields the header names. Until `settled`, a line that names more fields replaces the header. */
  named: number;
  settled: boolean;
  /** The number of lines seen before the header was settled. */
  lines: number;
}

interface Layout {
  columns: Columns;
  /** For each field, its column index or -1. */
  indexes: number[];
  commas: Commas;
  scanner: CsvScanner;
  plain: PlainRecords;
}

export class CsvDecoder extends LineDecoder<OptionsOf<'csv'>> {
  private header: Header;
  private layout: Layout | undefined = undefined;
  /** The current event's cells, unless the scanner has them. */
  private cells: string[] | undefined = undefined;

  constructor(options: OptionsOf<'csv'>, setup: DecoderSetup) {
    super(options, setup);
    const { columns, delimiter } = options;
    const saved = savedHeader(setup) as Header | undefined;
    this.header = { delimiter: null, cells: null, named: 0, settled: false, lines: 0, ...saved };
    this.update({ delimiter: delimiter ?? this.header.delimiter });
    // `format.columns` may have been edited since the save. It replaces the saved header, unless that header came from
    // a header row in the data.
    const { cells } = this.header;
    if (columns && (cells?.length !== columns.length || !this.header.named || !repeatsHeader(cells, columns))) {
      this.update({ cells: columns, named: 0, settled: true });
    }
  }

  override message(bytes: Buffer, start: number, end: number): void {
    end = beforeNuls(bytes, start, end);
    if (end - start > this.options.max_record || !this.scan(bytes, start, end)) super.message(bytes, start, end);
  }

  plain(): PlainRecords | undefined {
    const { settled, delimiter } = this.header;
    return settled && delimiter !== null ? (this.layout ??= this.makeLayout()).plain : undefined;
  }

  json(): string {
    const layout = this.layout as Layout;
    return layout.columns.json((this.cells ?? layout.scanner.cells()).map((cell) => valueOf(cell, layout.commas)));
  }

  protected override saveHeader(): unknown {
    return this.header;
  }

  protected override finish(): void {
    if (this.header.cells !== null || this.header.lines === 0) return;
    this.update({ lines: 0 });
    this.invalid('no CSV header was found; set format.columns or format.delimiter', Buffer.alloc(0), 0, 0);
  }

  protected read(bytes: Buffer, start: number, end: number): number {
    if (this.scan(bytes, start, end)) return end;
    const { encoding } = this.options;
    const line: CsvLine = { bytes, start, end, encoding, next: (after) => this.nextLine(bytes, start, after) };
    const declared = end - start <= 16 && /^"?sep=([ -~\t])"?[,;\t|]*$/i.exec(bytes.toString('latin1', start, end));
    if (declared && declared[1] !== '"') {
      this.update({ delimiter: this.options.delimiter ?? declared[1] });
      return end;
    }
    return this.header.settled ? this.readRow(line) : this.seekHeader(line);
  }

  private scan(bytes: Buffer, start: number, end: number): boolean {
    if (this.layout === undefined || !this.header.settled || !this.layout.scanner.scan(bytes, start, end)) return false;
    this.cells = undefined;
    this.event();
    return true;
  }

  private seekHeader(line: CsvLine): number {
    const { header } = this;
    const { fields } = this.setup;
    const fixed = this.options.delimiter ?? (header.cells === null ? header.delimiter : null);
    const delimiters = fixed === null ? [...new Set([header.delimiter ?? ',', ...DELIMITERS])] : [fixed];
    const candidate = readCandidate(line, delimiters, fields);
    if (candidate === undefined) return WAIT;

    const lines = header.lines + 1;
    // One cell that names no field is a title.
    if (candidate && (candidate.named > header.named || (header.cells === null && candidate.filled > 1))) {
      const { delimiter, cells, named } = candidate;
      this.update({ delimiter, cells, named, lines });
      return candidate.end;
    }
    if (header.cells === null) {
      if (lines <= MAX_TITLES) this.update({ lines });
      else
        this.invalid(
          'no CSV header came first; set format.columns or format.delimiter',
          line.bytes,
          line.start,
          line.end,
        );
      return line.end;
    }
    const end = this.readRow(line);
    if (end !== WAIT) this.update({ lines, settled: this.header.settled || lines > MAX_TITLES });
    return end;
  }

  private readRow(line: CsvLine): number {
    const { bytes, start } = line;
    const names = this.header.cells as string[];
    const split = this.split(line, names.length);
    if (split === undefined) return WAIT;
    // Only the first line of a bad record is invalid. Its other lines are probably good rows after an unclosed quote.
    if ('fault' in split) {
      this.invalid(split.fault, bytes, start, line.end);
      return line.end;
    }
    const { cells, end } = split;
    if (cells.every((cell) => cell.trim() === '')) return end;
    if (repeatsHeader(cells, names)) {
      const same = cells.length === names.length && cells.every((cell, index) => fold(cell) === fold(names[index]));
      if (!same) this.update({ cells, named: Math.max(this.header.named, 1) });
      return end;
    }
    if (cells.length !== names.length) {
      const source = this.options.columns ? 'format.columns' : 'the header';
      this.invalid(`the row has ${cells.length} cells, but ${source} has ${names.length}`, bytes, start, line.end);
      return line.end;
    }

    if (!this.header.settled && this.header.named > 0) this.update({ settled: true });
    const { indexes, commas } = (this.layout ??= this.makeLayout());
    indexes.forEach((index, slot) => (this.setup.row[slot] = index < 0 ? null : valueOf(cells[index], commas)));
    this.cells = cells;
    this.event();
    return end;
  }

  /** With `columns`, the first row that a delimiter splits into that many cells decides the delimiter. */
  private split(line: CsvLine, count: number): Split | undefined {
    if (this.header.delimiter !== null) return splitCells(line, this.header.delimiter, count);
    // Decimal commas can give a semicolon row the right count of commas too.
    for (const delimiter of count === 1 ? [','] : ['\t', ';', ',', '|']) {
      const split = splitCells(line, delimiter, count);
      if (split === undefined) return undefined;
      if ('cells' in split && split.cells.length === count) {
        this.update({ delimiter });
        return split;
      }
    }
    return splitCells(line, ',', count);
  }

  private update(change: Partial<Header>): void {
    this.header = { ...this.header, ...change };
    if ('cells' in change || 'delimiter' in change) this.layout = undefined;
  }

  private makeLayout(): Layout {
    const { fields, row } = this.setup;
    const { decimal } = this.options;
    const cells = this.header.cells as string[];
    const delimiter = this.header.delimiter as string;
    const names = nameColumns(cells, fields);
    const indexes = fields.map((field) =>
      names.includes(field) ? names.indexOf(field) : names.findIndex((name) => fold(name) === fold(field)),
    );
    const commas = decimal === ',' ? 'always' : decimal === undefined && delimiter === ';' ? 'perhaps' : 'never';
    const scanner = new CsvScanner(delimiter, cells, indexes, commas, row, this.setup.time);
    const columns = new Columns(names, []);
    const splitter = new CsvScanner(delimiter, cells, [], commas, []);
    const plain: PlainRecords = {
      ...this.plainLines(),
      format:
        commas === 'never'
          ? csvFormat(delimiter, cells.length, indexes, scanner.headerLengths, this.options.max_record)
          : undefined,
      json: (bytes, start, end) => (
        splitter.scan(bytes, start, end),
        columns.json(splitter.cells().map((cell) => valueOf(cell, commas)))
      ),
    };
    return { columns, indexes, commas, scanner, plain };
  }
}

function valueOf(cell: string, commas: Commas): Value {
  if (cell === '') return null;
  return commas === 'never' ? cell : withDecimalPoint(cell, commas === 'always');
}
