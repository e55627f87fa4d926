import type { VNode } from "preact";

export interface Bar {
  /** Shown below the first and the last bar. */
  readonly label: string;
  /** All that the bar stands for, in words. */
  readonly title: string;
  readonly value?: number;
  /** A paler bar behind it. */
  readonly upper?: number;
  readonly status?: string;
  readonly href?: string;
}

interface Props {
  readonly label: string;
  readonly note: string;
  readonly bars: readonly Bar[];
  /** The value at the top of the chart. */
  readonly top: number;
  readonly format: (value: number) => string;
}

/** A bar chart of plain elements, which fits any width and whose bars are links. */
export function Chart({ label, note, bars, top, format }: Props): VNode {
  const height = (value: number): { height: string } => ({ height: `${(100 * value) / top}%` });
  return (
    <figure class="card chart" aria-label={label}>
      <figcaption>
        <h3>{label}</h3> <small>{note}</small>
      </figcaption>
      <div class="scale" aria-hidden="true">
        {[1, 0.5, 0].map((share) => (
          <small key={share}>{share === 0 ? "0" : format(share * top)}</small>
        ))}
      </div>
      <div class="plot">
        {bars.map(({ title, value, upper, status, href }, i) => (
          <a key={i} href={href} title={title} aria-label={href && title} data-status={status} tabIndex={-1}>
            {upper !== undefined && <span class="upper" style={height(upper)} />}
            {value !== undefined && <span style={height(value)} />}
          </a>
        ))}
      </div>
      <div class="ends" aria-hidden="true">
        <small>{bars[0]?.label}</small>
        <small>{bars.length > 1 && bars.at(-1)?.label}</small>
      </div>
    </figure>
  );
}

/** The least round time that is not below this one, and whose half is round too. */
export function roundTimeAbove(ms: number): number {
  const unit = [3600_000, 60_000, 1].find((one) => ms > one) ?? 1;
  const power = 10 ** Math.floor(Math.log10(Math.max(1, ms / unit)));
  return unit * power * ([1, 2, 4, 6, 8].find((step) => step * power * unit >= ms) ?? 10);
}
