package bygg;

import java.io.IOException;
import java.nio.file.FileSystem;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.BasicFileAttributes;
import java.nio.file.spi.FileSystemProvider;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.zip.ZipFile;

/**
 * Keeps the jars that never change open between compiles: the JDK's own, and those that are named by their content.
 * javac would read the index of each anew, which for a small module takes longer than the sources do.
 */
final class OpenJars {
  /** An index takes about a tenth of its jar's size. */
  private static final long MOST_BYTES = 400L << 20;
  private static final int MOST_JARS = 300;

  private static final Set<Path> FOLDERS = ConcurrentHashMap.newKeySet();
  /** The one that was used longest ago comes first. */
  private static final Map<List<Object>, Held> HELD = new LinkedHashMap<>(16, 0.75f, true);
  private static long bytes;

  private OpenJars() {}

  /** To be called before each compile. */
  static synchronized void start() {
    if (!FOLDERS.isEmpty()) return;
    KeepingProvider.install();
    add(Path.of(System.getProperty("java.home"), "lib"));
  }

  /** From now on the jars below this folder are kept. */
  static void add(Path folder) {
    try {
      FOLDERS.add(folder);
      FOLDERS.add(folder.toRealPath());
    } catch (IOException absent) {
      // Then it holds no jar yet.
    }
  }

  static boolean keeps(Path jar) {
    return FOLDERS.stream().anyMatch(jar::startsWith);
  }

  /** Closing what this returns only gives it back. */
  static FileSystem borrow(FileSystemProvider zips, Path jar, Map<String, ?> options) throws IOException {
    BasicFileAttributes file = Files.readAttributes(jar, BasicFileAttributes.class);
    List<Object> key = List.of(jar, Map.copyOf(options), file.size(), file.lastModifiedTime(), String.valueOf(file.fileKey()));
    Held held;
    synchronized (HELD) {
      held = HELD.get(key);
      if (held == null) {
        HELD.put(key, held = new Held(file.size()));
        bytes += held.size;
      }
      held.users++;
    }
    Held borrowed = held;
    try {
      return new BorrowedJar(held.open(zips, jar, options), () -> giveBack(borrowed));
    } catch (IOException | RuntimeException error) {
      giveBack(held);
      throw error;
    }
  }

  private static void giveBack(Held held) {
    List<Held> surplus = new ArrayList<>();
    synchronized (HELD) {
      held.users--;
      for (Iterator<Held> all = HELD.values().iterator(); all.hasNext() && (bytes > MOST_BYTES || HELD.size() > MOST_JARS); ) {
        Held old = all.next();
        if (old.users > 0) continue;
        all.remove();
        bytes -= old.size;
        surplus.add(old);
      }
    }
    for (Held old : surplus) old.close();
  }

  private static final class Held {
    final long size;
    int users;
    private FileSystem files;
    /** While one ZipFile is open, others of the same file share its index. */
    private ZipFile index;

    Held(long size) {
      this.size = size;
    }

    synchronized FileSystem open(FileSystemProvider zips, Path jar, Map<String, ?> options) throws IOException {
      if (files == null || !files.isOpen()) files = zips.newFileSystem(jar, options);
      if (index == null && jar.toString().endsWith(".jar")) index = new ZipFile(jar.toFile());
      return files;
    }

    synchronized void close() {
      try {
        if (index != null) index.close();
        if (files != null) files.close();
      } catch (IOException gone) {
        // The file has been deleted since.
      }
    }
  }
}
