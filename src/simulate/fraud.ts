// Card transactions: small purchases, some sent twice, and now and then a burst of purchases with a stolen card.
import type { Scenario } from './scenario';

const MERCHANTS = 500;
const FIRST_SPREE_MS = 1000;
const SPREE_PURCHASES = 12;

export const fraud: Scenario = {
  keys: 100_000,
  layout: { time: 'timestamp', key: 'cardId' },
  open({ random, rate, keys, nextKey }) {
    let made = 0;
    let last: { key: string; value: string } | undefined;
    let spree = { card: 0, left: 0 };
    let nextSpree = FIRST_SPREE_MS;

    return (elapsed, time) => {
      if (last && random.chance(0.01)) return last;
      if (elapsed >= nextSpree && spree.left === 0) {
        spree = { card: random.below(keys), left: SPREE_PURCHASES };
        nextSpree = elapsed + random.between(2000, 4000);
      }
      const stolen = spree.left > 0 && random.chance(Math.min(0.5, 10 / rate));
      if (stolen) spree.left--;
      const card = stolen ? spree.card : nextKey();
      // A card's owner uses only a few shops.
      const merchant = stolen ? random.below(MERCHANTS) : (card * 7 + random.below(4)) % MERCHANTS;
      const amount = (stolen ? random.between(30_000, 90_000) : random.between(100, 4000)) / 100;
      const key = `card-${card}`;
      const event = {
        timestamp: Math.floor(time),
        txId: `tx-${Math.floor(time).toString(36)}-${made++}`,
        cardId: key,
        merchantId: `shop-${merchant}`,
        amount,
      };
      return (last = { key, value: JSON.stringify(event) });
    };
  },
};
