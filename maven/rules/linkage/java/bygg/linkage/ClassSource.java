package bygg.linkage;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.Closeable;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.jar.JarFile;
import java.util.stream.Stream;
import java.util.zip.ZipException;
import java.util.zip.ZipFile;

/** A jar or a folder of classes, as this JDK's release sees it. Like a JVM, it takes what is neither for empty. */
final class ClassSource implements Closeable {
  private static final int FIRST_VERSIONED_RELEASE = 9;

  private interface Entry {
    InputStream open() throws IOException;
  }

  final int number;
  private final Map<String, Entry> entries = new HashMap<>();
  private final Map<String, ClassInfo> parsed = new HashMap<>();
  private JarFile jar;

  ClassSource(Path path, int number) throws IOException {
    this.number = number;
    if (Files.isRegularFile(path)) addJar(path);
    addFolder(path);
    // A module's folder stands for its jar, whose manifest is not written yet.
    for (int release = FIRST_VERSIONED_RELEASE; release <= Runtime.version().feature(); release++) {
      addFolder(path.resolve("META-INF/versions/" + release));
    }
  }

  private void addJar(Path path) throws IOException {
    try {
      jar = new JarFile(path.toFile(), false, ZipFile.OPEN_READ, Runtime.version());
    } catch (ZipException notAJar) {
      return;
    }
    jar.versionedStream().forEach(entry -> entries.put(entry.getName(), () -> jar.getInputStream(entry)));
  }

  private void addFolder(Path folder) throws IOException {
    if (!Files.isDirectory(folder)) return;
    try (Stream<Path> files = Files.walk(folder)) {
      files.filter(Files::isRegularFile).forEach(file -> entries.put(folder.relativize(file).toString(), () -> Files.newInputStream(file)));
    }
  }

  boolean holds(String className) {
    return entries.containsKey(className + ".class");
  }

  /** Sorted, so that the analysis always finds the same trails. */
  List<String> classNames() {
    List<String> names = new ArrayList<>();
    for (String entry : entries.keySet()) {
      if (entry.endsWith(".class") && !entry.startsWith("META-INF/")) names.add(entry.substring(0, entry.lastIndexOf('.')));
    }
    names.sort(null);
    return names;
  }

  /** Null if it has no such class. */
  ClassInfo find(String name) {
    return holds(name) ? parsed.computeIfAbsent(name, key -> new ClassInfo(name, read(name + ".class"), number)) : null;
  }

  /** The classes that it registers for a ServiceLoader. */
  List<String> providersOf(String service) {
    String entry = "META-INF/services/" + ClassInfo.dotted(service);
    List<String> names = new ArrayList<>();
    if (!entries.containsKey(entry)) return names;
    for (String line : new String(read(entry), UTF_8).split("\\R")) {
      String name = line.replaceFirst("#.*", "").trim();
      if (!name.isEmpty()) names.add(name.replace('.', '/'));
    }
    return names;
  }

  private byte[] read(String entry) {
    try (InputStream in = entries.get(entry).open()) {
      return in.readAllBytes();
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }

  @Override
  public void close() throws IOException {
    if (jar != null) jar.close();
  }
}
