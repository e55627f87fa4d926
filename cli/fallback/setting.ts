import { InvalidArgumentError } from "commander";
import { type UnsupportedError, UsageError } from "../../core/errors.ts";
import { variable } from "../options.ts";

/** The one line that says why real Maven builds. Throws instead if the user has turned that off. */
export function reasonToFallBack({ message }: UnsupportedError): string {
  const [reason = ""] = message.split("\n");
  if (variable("BYGG_FALLBACK", onOrOff) !== "off") return reason;
  throw new UsageError(`${reason}; this build needs real Maven, and BYGG_FALLBACK is off`);
}

function onOrOff(text: string): string {
  if (text === "on" || text === "off") return text;
  throw new InvalidArgumentError("It must be on or off.");
}
