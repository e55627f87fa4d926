package bygg;

import bygg.javac.Hooks;
import bygg.observer.Observer;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;

/** Libraries in class path order, which close together. */
final class Libraries implements Closeable, Iterable<Library> {
  private final List<Library> open = new ArrayList<>();
  private final Hooks hooks;

  Libraries(List<Path> paths) throws IOException, BadRequestException {
    this(paths, null);
  }

  /** If `hooks` is not null, it is told what is read, and the observer is not. */
  Libraries(List<Path> paths, Hooks hooks) throws IOException, BadRequestException {
    this.hooks = hooks;
    boolean was = mute();
    try {
      for (Path path : paths) open.add(new Library(path));
    } finally {
      Observer.setMuted(was);
      if (open.size() < paths.size()) close();
    }
  }

  /** The first file of this name, or null. */
  byte[] read(String name) throws IOException, BadRequestException {
    if (hooks != null && !name.endsWith(".class")) hooks.asked.add(name);
    else if (hooks != null) {
      hooks.listed.add(name.substring(0, Math.max(0, name.lastIndexOf('/'))));
      hooks.opened.add(name);
    }
    boolean was = mute();
    try {
      for (Library library : open) {
        byte[] bytes = library.read(name);
        if (bytes != null) return bytes;
      }
      return null;
    } finally {
      Observer.setMuted(was);
    }
  }

  private boolean mute() {
    boolean was = Observer.setMuted(true);
    Observer.setMuted(was || hooks != null);
    return was;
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
