// Loads the WebAssembly kernel, once for each thread, and only when it is first needed.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as layout from './layout';

/** The functions of assembly/index.ts. */
interface Exports {
  setFormat(isCsv: boolean, slots: number, maxRecord: number): void;
  clearMembers(): void;
  addMember(object: number, name: number, length: number, slot: number, inner: number): void;
  setCsv(delimiter: number, cells: number): void;
  scanMessages(count: number, shift: number): number;
  scanLines(length: number, most: number, shift: number): number;
  toNumbers(slot: number, count: number): number;
  toTimes(slot: number, count: number, unit: number): void;
  intern(slot: number, count: number): void;
  internPairs(slot: number, count: number): void;
  idCount(): number;
  isFull(): number;
  clearIds(): void;
}

/** Node's types leave WebAssembly out. */
declare const WebAssembly: {
  Memory: new (pages: { initial: number; maximum: number }) => { buffer: ArrayBuffer };
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: Exports };
};

/** This path leads to the same file from src/ and from dist/. */
const FILE = join(__dirname, '../../../../dist/kernel.wasm');
const PAGE_BYTES = 65_536;

/** How a format's records are scanned. */
export interface KernelFormat {
  /** Tells the kernel the syntax, and which fields go to which slots. */
  load(kernel: Kernel): void;
}

export class Kernel {
  readonly call: Exports;
  /** Views of the memory, which never grows. layout.ts says what each holds. */
  readonly bytes: Buffer;
  readonly words: Int32Array;
  readonly doubles: Float64Array;
  /** It changes when the ids are given out anew. */
  generation = 0;
  private format: KernelFormat | undefined;

  constructor(code: Uint8Array) {
    const pages = Math.ceil(layout.MEMORY_BYTES / PAGE_BYTES);
    const memory = new WebAssembly.Memory({ initial: pages, maximum: pages });
    this.call = new WebAssembly.Instance(new WebAssembly.Module(code), { env: { memory } }).exports;
    this.bytes = Buffer.from(memory.buffer);
    this.words = new Int32Array(memory.buffer);
    this.doubles = new Float64Array(memory.buffer);
    for (let power = 0; power <= 22; power++) this.doubles[layout.POWERS / 8 + power] = Number(`1e${power}`);
  }

  /** Call it before each scan. */
  prepare(format: KernelFormat): void {
    if (format !== this.format) (this.format = format).load(this);
    if (!this.call.isFull()) return;
    this.call.clearIds();
    this.generation++;
  }
}

let loaded: Kernel | { reason: string } | undefined;

/** Without WebAssembly, SIMD or the address space for them, the plain decoders do all the work. */
export function loadKernel(): Kernel | { reason: string } {
  if (loaded) return loaded;
  if (process.env.PICKET_KERNEL === 'off') return (loaded = { reason: 'PICKET_KERNEL is off' });
  try {
    return (loaded = new Kernel(readFileSync(FILE)));
  } catch (error) {
    return (loaded = { reason: (error as Error).message });
  }
}
