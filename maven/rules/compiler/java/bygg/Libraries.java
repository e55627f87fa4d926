package bygg;

import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;

/** Libraries in class path order, which close together. */
final class Libraries implements Closeable, Iterable<Library> {
  private final List<Library> open = new ArrayList<>();

  Libraries(List<Path> paths) throws IOException, BadRequestException {
    try {
      for (Path path : paths) open.add(new Library(path));
    } finally {
      if (open.size() < paths.size()) close();
    }
  }

  /** The first file of this name, or null. */
  byte[] read(String name) throws IOException, BadRequestException {
    for (Library library : open) {
      byte[] bytes = library.read(name);
      if (bytes != null) return bytes;
    }
    return null;
  }

  @Override
  public Iterator<Library> iterator() {
    return open.iterator();
  }

  @Override
  public void close() throws IOException {
    for (Library library : open) library.close();
  }
}
