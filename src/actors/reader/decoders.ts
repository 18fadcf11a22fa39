// Makes a decoder that fills an input's row.
import { createDecoder } from '../../io/formats';
import type { Decoder, EventConsumer } from '../../io/formats/decoder';
import type { FormatOptions } from '../../io/formats/options';
import type { Input } from '../../plan/plan';
import type { Row } from '../../rules/expr/value';

export function decoderFor(
  input: Input,
  format: FormatOptions,
  row: Row,
  consumer: EventConsumer,
  saved: unknown,
): Decoder {
  const { fields, deferred, timeSlot: slot, timeIsRead } = input;
  const time = slot === undefined || timeIsRead ? undefined : { slot, format: input.time.format };
  return createDecoder(format, { fields, deferred, time, row, consumer, saved });
}
