// A text kept as UTF-8, four bytes to a word, so that it can be copied into many records with no call into Node.

export class Piece {
  length = 0;
  words = new Int32Array(0);
  private bytes = Buffer.alloc(0);

  constructor(text = '') {
    this.set(text);
  }

  set(text: string): void {
    if (text.length * 3 > this.bytes.length) {
      this.words = new Int32Array(text.length);
      this.bytes = Buffer.from(this.words.buffer);
    }
    this.length = this.bytes.write(text);
  }
}
