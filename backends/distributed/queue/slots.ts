/** A worker's slots. Those who wait for one get it in turn, so no queue can starve another. */
export class Slots {
  #taken = 0;
  readonly #waiting: (() => void)[] = [];

  constructor(private size: number) {}

  /** Whether more are taken than there are, as after the worker was given fewer. */
  get isOverfull(): boolean {
    return this.#taken > this.size;
  }

  tryTake(): boolean {
    if (this.#taken >= this.size) return false;
    this.#taken++;
    return true;
  }

  async take(): Promise<void> {
    if (!this.tryTake()) await new Promise<void>((resolve) => this.#waiting.push(resolve));
  }

  release(): void {
    this.#taken--;
    this.resize(this.size);
  }

  resize(size: number): void {
    this.size = size;
    while (this.#waiting.length > 0 && this.tryTake()) this.#waiting.shift()?.();
  }
}
