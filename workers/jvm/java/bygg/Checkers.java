package bygg;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;

/**
 * Keeps Error Prone loaded between compiles, as loading and warming it takes many times as long as a module's checks.
 * It writes no file, and is made for compilers that live long. Any other plugin or processor may keep state that
 * shows in what it writes, so a path that holds one is loaded anew.
 */
final class Checkers {
  private static final String PLUGIN_SERVICE = "META-INF/services/com.sun.source.util.Plugin";
  private static final String ERROR_PRONE = "com.google.errorprone.ErrorProneJavacPlugin";
  private static final int MOST_KEPT = 2;

  /** The one that was used longest ago comes first. Compiles that get here run one at a time. */
  private static final Map<List<Path>, Kept> KEPT = new LinkedHashMap<>(4, 0.75f, true);

  private Checkers() {}

  /** Null if the path must be loaded anew. */
  static synchronized URLClassLoader loaderFor(List<Path> path, List<String> options) throws IOException, Refusal {
    if (path.isEmpty() || options.contains("-processor") || !path.stream().allMatch(OpenJars::keeps)) return null;
    if (!KEPT.containsKey(path)) {
      if (!holdsOnlyErrorProne(path)) return null;
      if (KEPT.size() == MOST_KEPT) KEPT.remove(KEPT.keySet().iterator().next()).release();
      KEPT.put(path, new Kept(ProcessorFiles.urlsOf(path)));
    }
    return KEPT.get(path);
  }

  private static boolean holdsOnlyErrorProne(List<Path> path) throws IOException, Refusal {
    List<String> providers = new ArrayList<>();
    try (Libraries libraries = new Libraries(path)) {
      for (Library library : libraries) {
        providers.addAll(namesIn(library.read(PLUGIN_SERVICE)));
        providers.addAll(namesIn(library.read(AbiJar.PROCESSOR_SERVICE)));
      }
    }
    return providers.equals(List.of(ERROR_PRONE));
  }

  private static List<String> namesIn(byte[] service) {
    if (service == null) return List.of();
    return new String(service, UTF_8).lines()
        .map(line -> line.replaceFirst("#.*", "").strip())
        .filter(name -> !name.isEmpty())
        .collect(Collectors.toList());
  }

  private static final class Kept extends URLClassLoader {
    Kept(URL[] urls) {
      super(urls, ClassLoader.getPlatformClassLoader());
    }

    /** javac closes the loader that it is given. */
    @Override
    public void close() {}

    void release() throws IOException {
      super.close();
    }
  }
}
