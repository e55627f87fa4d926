/** Whether a file is named as a report in JUnit's XML format. TestNG writes each a second time, in `junitreports`. */
export function isTestReport(path: string): boolean {
  return /(^|\/)TEST-[^/]*\.xml$/.test(path) && !/-reports\/junitreports\/[^/]*$/.test(path);
}
