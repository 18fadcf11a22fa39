import fc from 'fast-check';
import { MemoryStore } from '../../src/store/memory';
import { PiecedStore } from '../../src/store/pieces';

const PIECE = 8;

test('values of any size come back whole, across reopening, and leave no piece behind', async () => {
  const step = fc.record({
    key: fc.constantFrom('sa', 'sb', 'la'),
    size: fc.option(fc.integer({ min: 1, max: 40 })),
    reopen: fc.boolean(),
  });
  await fc.assert(
    fc.asyncProperty(fc.array(step, { minLength: 1 }), async (steps) => {
      const inner = new MemoryStore();
      const model = new Map();
      let store = await PiecedStore.open(inner, PIECE);
      for (const { key, size, reopen } of steps) {
        const value =
          size === null ? undefined : Buffer.from(Array.from({ length: size }, (_, i) => (i === 0 ? 1 : i % PIECE)));
        const changes = store.changes();
        if (value) changes.put(Buffer.from(key), value);
        else changes.delete(Buffer.from(key));
        await changes.write(true);
        model.set(key, value);
        if (reopen) store = await PiecedStore.open(inner, PIECE);
        for (const [name, wanted] of model) expect(store.get(Buffer.from(name))).toEqual(wanted);
        for (const kept of inner.entries.values()) expect(kept.length).toBeLessThanOrEqual(PIECE);
      }
      await store.clear(Buffer.from('s'));
      expect(store.get(Buffer.from('la'))).toEqual(model.get('la'));
      await store.clear(Buffer.from('l'));
      expect(inner.entries.size).toBe(0);
    }),
  );
});
