const DEFAULT_FORMAT = "yyyy-MM-dd'T'HH:mm:ss'Z'";

/** Formats a time in UTC and in English, by a pattern of Java's SimpleDateFormat. */
export function formatTimestamp(time: Date, pattern = DEFAULT_FORMAT): string {
  return pattern.replace(/'((?:[^']|'')*)'|([a-zA-Z])\2*/g, (run, quoted?: string) =>
    quoted === undefined ? fieldOf(time, run) : quoted.replaceAll("''", "'") || "'",
  );
}

function fieldOf(time: Date, run: string): string {
  const padded = (value: number): string => String(value).padStart(run.length, "0");
  const named = (part: "month" | "weekday"): string =>
    time.toLocaleString("en-US", { timeZone: "UTC", [part]: run.length > 3 ? "long" : "short" });
  const [year, hour] = [time.getUTCFullYear(), time.getUTCHours()];
  const numbers: Record<string, number | undefined> = {
    d: time.getUTCDate(),
    D: Math.floor((time.getTime() - Date.UTC(year, 0, 0)) / 86_400_000),
    u: time.getUTCDay() || 7,
    H: hour,
    k: hour || 24,
    K: hour % 12,
    h: hour % 12 || 12,
    m: time.getUTCMinutes(),
    s: time.getUTCSeconds(),
    S: time.getUTCMilliseconds(),
  };
  const letter = run.charAt(0);
  switch (letter) {
    case "y":
    case "Y":
      return padded(run.length === 2 ? year % 100 : year);
    case "M":
    case "L":
      return run.length > 2 ? named("month") : padded(time.getUTCMonth() + 1);
    case "E":
      return named("weekday");
    case "a":
      return hour < 12 ? "AM" : "PM";
    case "z":
      return run.length > 3 ? "Coordinated Universal Time" : "UTC";
    case "Z":
      return "+0000";
    case "X":
      return "Z";
    default:
      return numbers[letter] === undefined ? run : padded(numbers[letter]);
  }
}
