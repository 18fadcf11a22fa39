// Turns what happens while a followed Parquet file is read into problems.
import { isMissing, messageOf } from '../../base/errors';
import type { FileFaults } from '../file/faults';
import type { Copies, Located } from './copies';
import type { Outcomes } from './partition';
import type { Piece } from './row-groups';

export const faultIdOf = ({ path }: Pick<Located, 'path'>): string => `parquet ${path}`;

export class FollowedFile implements Outcomes {
  /** `missing`: not found once, so it may have been renamed. `lost`: still not found after the next scan. */
  state: 'fine' | 'failing' | 'missing' | 'lost' = 'fine';
  private losses: number;

  constructor(
    private readonly id: string,
    private readonly copies: Copies,
    private readonly faults: FileFaults,
  ) {
    this.losses = faults.losses;
  }

  foundAt(copy: Located): void {
    this.copies.add(copy);
    this.losses = this.faults.losses;
    if (this.state !== 'fine') this.state = 'failing';
  }

  fetched(piece: Piece | undefined): void {
    const { faults } = this;
    this.state = 'fine';
    faults.fails(this.id, undefined);
    if (piece?.chunk.type === 'messages') faults.read(this.losses);
    else if (piece?.isDamage) faults.isDamaged(faultIdOf(this.copies.newest), piece.chunk.reason);
  }

  failed(error: unknown): void {
    const { faults, id } = this;
    this.state = !isMissing((error as Error).cause) ? 'failing' : this.state === 'missing' ? 'lost' : 'missing';
    faults.fails(id, this.state === 'failing' ? messageOf(error) : undefined);
    if (this.state === 'lost')
      faults.lose(`${this.copies.newest.path} was deleted or moved away before all its rows were read`);
  }
}
