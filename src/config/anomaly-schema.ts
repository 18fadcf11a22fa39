// A rule's `anomaly` key.
import { z } from 'zod';
import { MAX_FEATURES, MAX_FOREST_ROWS } from '../base/limits';
import { decimal, duration, integer, list, text } from '../base/schema';

const period = duration.refine((ms) => ms >= 1000, 'must be 1s or more');

const retrain = z
  .strictObject({
    every: period.describe('How often, in event time.'),
    on: period.optional().describe('How much of the past to train on. Default: `every`.'),
    drift: decimal(0.1, 1)
      .prefault(0.25)
      .describe('Retrain early when a feature has moved this far, from 0 to 1. With 1, never.'),
  })
  .refine(({ every, on = every }) => on <= 100 * every, { path: ['on'], message: 'may be at most 100 times `every`' });

export const anomalySchema = z
  .strictObject({
    features: list(text)
      .refine((names) => names.length > 0 && names.length <= MAX_FEATURES, `needs from 1 to ${MAX_FEATURES} names`)
      .refine((names) => new Set(names).size === names.length, 'must name each feature once')
      .describe('The values or fields to score by.'),
    model: text.optional().describe('The file that `picket train` writes. It is read again when it changes.'),
    contamination: decimal(0, 0.5).prefault(0.01).describe('The share of the training rows that count as outliers.'),
    retrain: retrain.optional().describe('Keeps a sample of rows in state, and trains new models from it.'),
    trees: integer(1, 1000).prefault(100).describe('How many trees.'),
    sample: integer(2, 8192).prefault(256).describe('How many rows each tree is grown from.'),
    seed: integer(0, 2 ** 31 - 1)
      .prefault(1)
      .describe('The same seed and rows give the same model.'),
  })
  .refine(({ model, retrain }) => model !== undefined || retrain !== undefined, 'needs `model`, `retrain` or both')
  .refine(({ trees, sample }) => trees * sample <= MAX_FOREST_ROWS, '`trees` times `sample` may be at most 1,048,576');
