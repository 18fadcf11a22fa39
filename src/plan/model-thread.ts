// The thread that parses a big model file.
import { serve } from '../base/thread';
import { parseModelFile } from './model-format';

serve((bytes: Uint8Array, memory) => {
  const { model, digest } = parseModelFile(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
  const [feature, split, size] = [model.nodes.feature, model.nodes.split, model.nodes.size].map((list) =>
    Float64Array.from(list),
  );
  memory.push(feature.buffer, split.buffer, size.buffer);
  return { model: { ...model, nodes: { feature, split, size } }, digest };
});
