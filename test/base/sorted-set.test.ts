import { ascending, SortedSet } from '../../src/base/sorted-set';

test('it agrees with a sorted list while it grows to many runs, and shrinks to nothing', () => {
  const set = new SortedSet<number>(ascending);
  const present = new Set<number>();
  for (let step = 0; step <= 6002; step++) {
    const value = (step * 1237) % 3001;
    if (step % 97 === 0 || step === 6002) {
      const sorted = [...present].sort(ascending);
      expect([set.first, set.least(700).join()]).toEqual([sorted[0], sorted.slice(0, 700).join()]);
      expect([set.before(value), set.after(value)]).toEqual([
        sorted.findLast((other) => other < value),
        sorted.find((other) => other > value),
      ]);
      expect(sorted.map((each) => set.after(each)).join()).toBe([...sorted, undefined].slice(1).join());
      expect(sorted.map((each) => set.before(each)).join()).toBe([undefined, ...sorted].slice(0, -1).join());
    }
    if (present.delete(value)) set.delete(value);
    else for (const each of [present, set]) each.add(value);
  }
});
