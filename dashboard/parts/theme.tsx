import type { VNode } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";

const KEY = "bygg-theme";

/** A browser may refuse its storage. The choice then lasts as long as the page. */
function withStorage<T>(use: (storage: Storage) => T): T | undefined {
  try {
    return use(localStorage);
  } catch {
    return undefined;
  }
}

export function ThemeSwitch(): VNode {
  const [theme, setTheme] = useState(() => withStorage((storage) => storage.getItem(KEY)) ?? "system");
  useLayoutEffect(() => void (document.documentElement.dataset.theme = theme), [theme]);
  const choose = (chosen: string): void => {
    setTheme(chosen);
    withStorage((storage) => storage.setItem(KEY, chosen));
  };
  return (
    <select aria-label="Theme" value={theme} onChange={(event) => choose(event.currentTarget.value)}>
      <option value="system">System</option>
      <option value="light">Light</option>
      <option value="dark">Dark</option>
    </select>
  );
}
