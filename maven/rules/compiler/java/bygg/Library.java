package bygg;

import java.io.Closeable;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Collections;
import java.util.SortedSet;
import java.util.TreeSet;
import java.util.zip.ZipEntry;
import java.util.zip.ZipException;
import java.util.zip.ZipFile;

/** A jar or a folder of classes, open for reading. */
final class Library implements Closeable {
  final Path path;
  /** Null for a folder. */
  private final ZipFile zip;

  Library(Path path) throws IOException, BadRequestException {
    this.path = path;
    try {
      zip = Files.isDirectory(path) ? null : new ZipFile(path.toFile());
    } catch (ZipException | EOFException error) {
      throw new BadRequestException(path + " is not a jar (" + error.getMessage() + "); replace it or leave it out");
    }
  }

  SortedSet<String> fileNames() throws IOException, BadRequestException {
    SortedSet<String> names = new TreeSet<>();
    if (zip == null) {
      addFilesBelow(path, names);
      return names;
    }
    try {
      for (ZipEntry entry : Collections.list(zip.entries())) {
        if (!entry.isDirectory()) names.add(entry.getName());
      }
    } catch (IllegalArgumentException error) {
      throw new BadRequestException(path + " has an entry whose name or comment is not UTF-8; replace the jar");
    }
    return names;
  }

  private void addFilesBelow(Path folder, SortedSet<String> names) throws IOException {
    try (DirectoryStream<Path> children = Files.newDirectoryStream(folder)) {
      for (Path child : children) {
        if (Files.isDirectory(child)) addFilesBelow(child, names);
        else names.add(path.relativize(child).toString());
      }
    }
  }

  /** Returns null if there is no such file. */
  byte[] read(String name) throws IOException, BadRequestException {
    if (zip == null) {
      Path file = path.resolve(name);
      return Files.isRegularFile(file) ? Files.readAllBytes(file) : null;
    }
    ZipEntry entry = zip.getEntry(name);
    if (entry == null) return null;
    try (InputStream in = zip.getInputStream(entry)) {
      return in.readAllBytes();
    } catch (ZipException | EOFException error) {
      throw new BadRequestException(path + " has a damaged entry, " + name + " (" + error.getMessage() + "); replace the jar");
    }
  }

  @Override
  public void close() throws IOException {
    if (zip != null) zip.close();
  }
}
