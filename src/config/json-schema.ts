// The JSON Schema of a pipeline file, for editors. The build writes it to dist/schema.json.
import { z } from 'zod';
import { pipelineSchema } from './schema';

/** Draft 7, which every editor reads. */
export function jsonSchema(): object {
  const schema = z.toJSONSchema(pipelineSchema, { io: 'input', target: 'draft-7', unrepresentable: 'any' });
  return { title: 'Picket pipeline', ...schema };
}
