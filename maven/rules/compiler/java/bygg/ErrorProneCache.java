package bygg;

import java.io.IOException;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/**
 * Keeps Error Prone loaded between compiles, as loading and warming it takes many times as long as a module's checks.
 * Error Prone writes no file, and is made for long-lived compilers. Any other plugin or processor may keep state that
 * shows in what it writes, so a path that holds one is loaded anew.
 */
final class ErrorProneCache {
  private static final String ERROR_PRONE = "com.google.errorprone.ErrorProneJavacPlugin";
  private static final int MAX_LOADERS = 2;

  /** The least recently used loader comes first. Compiles with processors run one at a time. */
  private static final Map<List<Path>, CachedLoader> LOADERS = new LinkedHashMap<>(4, 0.75f, true);

  private ErrorProneCache() {}

  /** Returns the cached loader of a processor path, or null if the path must be loaded anew. */
  static synchronized URLClassLoader loaderFor(List<Path> path, List<String> options) throws IOException, BadRequestException {
    if (path.isEmpty() || options.contains("-processor") || !path.stream().allMatch(JarCache::isImmutable)) return null;
    if (!LOADERS.containsKey(path)) {
      if (!holdsOnlyErrorProne(path)) return null;
      if (LOADERS.size() == MAX_LOADERS) LOADERS.remove(LOADERS.keySet().iterator().next()).release();
      LOADERS.put(path, new CachedLoader(ProcessorFiles.urlsOf(path)));
    }
    return LOADERS.get(path);
  }

  private static boolean holdsOnlyErrorProne(List<Path> path) throws IOException, BadRequestException {
    List<String> providers = new ArrayList<>();
    try (Libraries libraries = new Libraries(path)) {
      for (Library library : libraries) {
        providers.addAll(ProcessorDescriptors.linesIn(library.read(ProcessorDescriptors.PLUGIN_SERVICE)));
        providers.addAll(ProcessorDescriptors.linesIn(library.read(AbiJar.PROCESSOR_SERVICE)));
      }
    }
    return providers.equals(List.of(ERROR_PRONE));
  }

  private static final class CachedLoader extends URLClassLoader {
    CachedLoader(URL[] urls) {
      super(urls, ClassLoader.getPlatformClassLoader());
    }

    /** Does nothing, because javac closes the loader that it is given. */
    @Override
    public void close() {}

    void release() throws IOException {
      super.close();
    }
  }
}
