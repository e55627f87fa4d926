import { LRUCache } from "lru-cache";
import type { Note, Notes } from "../../core/backend.ts";

const MOST_CHARACTERS = 64 << 20;

export class MemoryNotes implements Notes {
  private readonly texts = new LRUCache<string, string>({
    maxSize: MOST_CHARACTERS,
    sizeCalculation: (text, key) => text.length + key.length,
  });

  async put(notes: readonly Note[]): Promise<void> {
    for (const { key, text, lastsMs } of notes) this.texts.set(key, text, { ttl: lastsMs });
  }

  async get(keys: readonly string[]): Promise<(string | undefined)[]> {
    return keys.map((key) => this.texts.get(key));
  }

  async append({ key, text, lastsMs }: Note): Promise<void> {
    this.texts.set(key, (this.texts.get(key) ?? "") + text, { ttl: lastsMs });
  }

  async take(key: string): Promise<string | undefined> {
    const text = this.texts.get(key);
    this.texts.delete(key);
    return text;
  }
}
