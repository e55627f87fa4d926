package bygg;

import bygg.javac.Hooks;
import java.io.IOException;

/** Compiles into a folder, and writes the ABI of the module's classes. ../../javac.ts describes the arguments. */
final class Javac implements Tool {
  /** The exit status that ../../javac.ts knows by the same name. */
  private static final int UNFORESEEN_PROCESSOR = 75;

  @Override
  public int run(Request request, Log log) throws IOException, BadRequestException {
    JarCache.install();
    if (request.has("immutableJars")) JarCache.addFolder(request.path("immutableJars"));
    Findings findings = new Findings();
    Compilation compilation = new Compilation(request, log, findings);
    Hooks hooks = compilation.hooks;
    try (Libraries libraries = new Libraries(request.paths("libraries"), hooks)) {
      if (hasUnforeseenProcessor(request, libraries)) return UNFORESEEN_PROCESSOR;
      if (request.has("sources") && !compilation.run()) return 1;
      if (request.has("abi")) new Stubs(request, libraries, findings).write(hooks);
    }
    if (hooks != null) {
      findings.add("tracked", "", "");
      findings.addAll("listed", hooks.listed);
      findings.addAll("opened", hooks.opened);
      findings.addAll("asked", hooks.asked);
      findings.addAll("ordered", hooks.ordered);
      findings.addAll("needed", hooks.needed);
      hooks.written.forEach((name, source) -> findings.add("written", name, source));
    }
    findings.write(request);
    return 0;
  }

  /** Whether Maven would run a processor from the class path, in a JVM that may not run the user's code. */
  private static boolean hasUnforeseenProcessor(Request request, Libraries libraries) throws IOException, BadRequestException {
    if (request.has("runsCode") || request.texts("flags").contains("-proc:none") || request.texts("args").contains("-proc:none")) return false;
    return libraries.read(AbiJar.PROCESSOR_SERVICE) != null;
  }
}
