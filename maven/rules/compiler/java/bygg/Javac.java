package bygg;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.nio.file.Files;
import java.util.SortedMap;
import java.util.TreeMap;
import java.util.jar.JarFile;

/** Compiles into a folder, and writes the ABI of the module's classes. ../../javac.ts describes the arguments. */
final class Javac implements Tool {
  /** The exit status that ../../javac.ts knows by the same name. */
  private static final int UNFORESEEN_PROCESSOR = 75;

  @Override
  public int run(Request request, Log log) throws IOException, BadRequestException {
    JarCache.install();
    if (request.has("immutableJars")) JarCache.addFolder(request.path("immutableJars"));
    try (Libraries libraries = new Libraries(request.paths("libraries"))) {
      if (hasUnforeseenProcessor(request, libraries)) return UNFORESEEN_PROCESSOR;
      if (request.has("sources") && !new Compilation(request, log).run()) return 1;
      if (!request.has("abi")) return 0;
      SortedMap<String, byte[]> files = new TreeMap<>();
      if (Files.isDirectory(request.path("classes"))) files = AbiJar.read(new Library(request.path("classes")));
      if (request.has("manifest")) {
        files.put(JarFile.MANIFEST_NAME, request.text("manifest").getBytes(UTF_8));
        files.remove(AbiJar.PROCESSOR_SERVICE);
      }
      AbiJar.write(request.path("abi"), files, libraries);
      return 0;
    }
  }

  /** Whether Maven would run a processor from the class path, in a JVM that may not run the user's code. */
  private static boolean hasUnforeseenProcessor(Request request, Libraries libraries) throws IOException, BadRequestException {
    if (request.has("runsCode") || request.texts("flags").contains("-proc:none") || request.texts("args").contains("-proc:none")) return false;
    return libraries.read(AbiJar.PROCESSOR_SERVICE) != null;
  }
}
