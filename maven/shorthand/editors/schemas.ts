import { NAMESPACE } from "../../model/write.ts";
import { buildPomJsonSchema } from "./json-schema.ts";
import { buildPomXsd } from "./xsd.ts";

/** The schemas for editors, by the form that `bygg pom --schema` names. The package has each as a file. */
export const POM_SCHEMAS = {
  xml: { file: "pom.xsd", text: (): string => buildPomXsd() },
  xmlns: { file: "pom-xmlns.xsd", text: (): string => buildPomXsd(NAMESPACE) },
  json: { file: "pom.schema.json", text: buildPomJsonSchema },
} as const;
