package bygg;

import static java.nio.charset.StandardCharsets.UTF_8;

import bygg.observer.Observer;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Collectors;

/** Reads what a processor path says of itself. */
final class ProcessorDescriptors {
  static final String PLUGIN_SERVICE = "META-INF/services/com.sun.source.util.Plugin";
  /** A processor that is listed here as isolating or aggregating promises not to look at the code of methods. */
  private static final String GRADLE_DESCRIPTOR = "META-INF/gradle/incremental.annotation.processors";

  private ProcessorDescriptors() {}

  /** The compile that follows reads the same services, and is keyed on them. */
  static boolean areAllIncremental(List<Path> path) throws IOException, BadRequestException {
    List<String> providers = new ArrayList<>();
    boolean was = Observer.setMuted(true);
    try (Libraries libraries = new Libraries(path)) {
      for (Library library : libraries) {
        List<String> own = new ArrayList<>(linesIn(library.read(AbiJar.PROCESSOR_SERVICE)));
        for (String line : linesIn(library.read(GRADLE_DESCRIPTOR))) {
          String[] parts = line.split("\\s*,\\s*");
          if (parts.length == 2 && parts[1].matches("(?i)isolating|aggregating")) own.remove(parts[0]);
        }
        providers.addAll(own);
        providers.addAll(linesIn(library.read(PLUGIN_SERVICE)));
      }
    } finally {
      Observer.setMuted(was);
    }
    return providers.isEmpty();
  }

  /** Without comments and empty lines. `file` may be null. */
  static List<String> linesIn(byte[] file) {
    if (file == null) return List.of();
    return new String(file, UTF_8).lines()
        .map(line -> line.replaceFirst("#.*", "").strip())
        .filter(line -> !line.isEmpty())
        .collect(Collectors.toList());
  }
}
