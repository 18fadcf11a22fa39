// Tunes V8's garbage collector for the `picket` command. A program that embeds Picket keeps its own settings.
import { constants, PerformanceObserver, type NodeGCPerformanceDetail } from 'node:perf_hooks';
import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { MIB } from '../base/limits';

/** A batch's garbage outlives the young generation. With less room than this, each batch costs several full collections. */
const ROOM_BYTES = 64 * MIB;
/** By default V8 lets a big heap grow to four times what is in use before it collects. */
const [LEAST_PERCENT, MOST_PERCENT] = [40, 130];

/** By how much the heap may grow between two full collections. */
export const growthFor = (usedBytes: number): number =>
  Math.min(Math.max(Math.round((100 * ROOM_BYTES) / usedBytes), LEAST_PERCENT), MOST_PERCENT);

export function tuneHeap(): void {
  const allowGrowth = (percent: number): void => setFlagsFromString(`--heap-growing-percent=${percent}`);
  allowGrowth(LEAST_PERCENT);
  new PerformanceObserver((list) => {
    const details = list.getEntries().map((entry) => (entry as { detail?: NodeGCPerformanceDetail }).detail);
    if (details.some((detail) => detail?.kind === constants.NODE_PERFORMANCE_GC_MAJOR))
      allowGrowth(growthFor(getHeapStatistics().used_heap_size));
  }).observe({ type: 'gc' });
  // Some keys' state lives long. V8 would conclude that all state does, and allocate it in the old generation.
  setFlagsFromString('--no-allocation-site-pretenuring');
}
