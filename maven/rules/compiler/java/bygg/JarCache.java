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
final class JarCache {
  /** An index takes about a tenth of its jar's size. */
  private static final long MAX_BYTES = 400L << 20;
  private static final int MAX_JARS = 300;

  private static final Set<Path> FOLDERS = ConcurrentHashMap.newKeySet();
  /** The least recently used jar comes first. */
  private static final Map<List<Object>, Entry> ENTRIES = new LinkedHashMap<>(16, 0.75f, true);
  private static long bytes;

  private JarCache() {}

  /** Makes javac open its jars through this cache. Only the first call does anything. */
  static synchronized void install() {
    if (!FOLDERS.isEmpty()) return;
    CachingZipProvider.install();
    addFolder(Path.of(System.getProperty("java.home"), "lib"));
  }

  /** Declares that the jars below this folder never change. No others are cached, as javac knows a jar by its path. */
  static void addFolder(Path folder) {
    try {
      FOLDERS.add(folder);
      FOLDERS.add(folder.toRealPath());
    } catch (IOException absent) {
      // Then it holds no jar yet.
    }
  }

  static boolean isImmutable(Path jar) {
    return FOLDERS.stream().anyMatch(jar::startsWith);
  }

  /** Closing the file system that this returns leaves the jar open for the next compile. */
  static FileSystem open(FileSystemProvider zips, Path jar, Map<String, ?> options) throws IOException {
    BasicFileAttributes file = Files.readAttributes(jar, BasicFileAttributes.class);
    List<Object> key = List.of(jar, Map.copyOf(options), file.size(), file.lastModifiedTime(), String.valueOf(file.fileKey()));
    Entry entry;
    synchronized (ENTRIES) {
      entry = ENTRIES.get(key);
      if (entry == null) {
        ENTRIES.put(key, entry = new Entry(file.size()));
        bytes += entry.size;
      }
      entry.users++;
    }
    Entry opened = entry;
    try {
      return new SharedFileSystem(entry.open(zips, jar, options), () -> release(opened));
    } catch (IOException | RuntimeException error) {
      release(entry);
      throw error;
    }
  }

  private static void release(Entry entry) {
    List<Entry> surplus = new ArrayList<>();
    synchronized (ENTRIES) {
      entry.users--;
      for (Iterator<Entry> all = ENTRIES.values().iterator(); all.hasNext() && (bytes > MAX_BYTES || ENTRIES.size() > MAX_JARS); ) {
        Entry old = all.next();
        if (old.users > 0) continue;
        all.remove();
        bytes -= old.size;
        surplus.add(old);
      }
    }
    for (Entry old : surplus) old.close();
  }

  private static final class Entry {
    final long size;
    int users;
    private FileSystem files;
    /** While one ZipFile is open, others of the same file share its index. */
    private ZipFile index;

    Entry(long size) {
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
