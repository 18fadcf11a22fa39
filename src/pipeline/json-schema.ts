// Writes the JSON Schema of a pipeline file, for editors. The build runs it.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { z } from 'zod';
import { pipelineSchema } from './schema';

/** Draft 7, which every editor reads. */
export function jsonSchema(): object {
  const schema = z.toJSONSchema(pipelineSchema, { io: 'input', target: 'draft-7', unrepresentable: 'any' });
  return { title: 'Picket pipeline', ...schema };
}

if (require.main === module) writeFileSync(join(__dirname, '..', 'schema.json'), `${JSON.stringify(jsonSchema())}\n`);
