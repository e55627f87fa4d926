package bygg.javac;

import com.sun.tools.javac.api.ClientCodeWrapper;
import com.sun.tools.javac.file.JavacFileManager;
import com.sun.tools.javac.util.Context;
import java.io.IOException;
import java.io.InputStream;
import java.io.Reader;
import java.net.URLClassLoader;
import java.nio.charset.Charset;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import javax.tools.FileObject;
import javax.tools.ForwardingJavaFileObject;
import javax.tools.JavaFileObject;
import javax.tools.StandardLocation;

/** Notes each use of the class path by name, and hides it from the observer, which would see only whole jars. */
@ClientCodeWrapper.Trusted
final class TrackingFileManager extends JavacFileManager {
  private static final Location EARLIER = StandardLocation.locationFor("EARLIER_CLASSES");
  private static final StackWalker STACK = StackWalker.getInstance();

  private final Hooks hooks;
  private final Set<JavaFileObject> earlier = new HashSet<>();
  private Location withEarlier;
  private Set<String> hidden;

  TrackingFileManager(Context context, Charset charset, Hooks hooks) {
    super(context, true, charset);
    this.hooks = hooks;
  }

  void showEarlier(Location location, Path stubs, Set<String> hidden) throws IOException {
    setLocationFromPaths(EARLIER, List.of(stubs));
    this.withEarlier = location;
    this.hidden = hidden;
  }

  boolean isEarlier(JavaFileObject file) {
    return earlier.contains(file);
  }

  @Override
  public Iterable<JavaFileObject> list(Location location, String name, Set<JavaFileObject.Kind> kinds, boolean recurses) throws IOException {
    if (location == StandardLocation.SOURCE_PATH && withEarlier != null) return List.of();
    if (location != StandardLocation.CLASS_PATH && location != withEarlier) return super.list(location, name, kinds, recurses);
    List<JavaFileObject> found = new ArrayList<>();
    if (location == withEarlier) {
      for (JavaFileObject file : super.list(EARLIER, name, kinds, recurses)) if (!hidden.contains(pathOf(EARLIER, file))) found.add(file);
      earlier.addAll(found);
    }
    if (location != StandardLocation.CLASS_PATH) {
      super.list(location, name, kinds, recurses).forEach(found::add);
      return found;
    }
    // javac itself lists one folder at a time.
    String folder = name.replace('.', '/');
    (recurses ? hooks.asked : hooks.listed).add(folder);
    boolean was = hooks.setMuted.apply(true);
    try {
      for (JavaFileObject file : super.list(location, name, kinds, recurses)) found.add(recurses ? file : new ListedFile(file, folder));
    } finally {
      hooks.setMuted.apply(was);
    }
    return found;
  }

  @Override
  public JavaFileObject getJavaFileForInput(Location location, String name, JavaFileObject.Kind kind) throws IOException {
    if (location == StandardLocation.CLASS_PATH) hooks.asked.add(name.replace('.', '/') + kind.extension);
    return super.getJavaFileForInput(location, name, kind);
  }

  @Override
  public FileObject getFileForInput(Location location, String folder, String name) throws IOException {
    if (location == StandardLocation.CLASS_PATH) hooks.asked.add(folder.isEmpty() ? name : folder.replace('.', '/') + "/" + name);
    return super.getFileForInput(location, folder, name);
  }

  @Override
  public JavaFileObject getJavaFileForOutput(Location location, String name, JavaFileObject.Kind kind, FileObject source) throws IOException {
    boolean isCompiled = kind == JavaFileObject.Kind.CLASS && source != null && "file".equals(source.toUri().getScheme());
    if (isCompiled) hooks.noteWritten(name, Path.of(source.toUri()));
    return super.getJavaFileForOutput(location, name, kind, unwrapped(source));
  }

  @Override
  public ClassLoader getClassLoader(Location location) {
    if (location != StandardLocation.CLASS_PATH) return super.getClassLoader(location);
    boolean was = hooks.setMuted.apply(true);
    try {
      // javac's loader has opened nothing yet.
      URLClassLoader loader = (URLClassLoader) super.getClassLoader(location);
      return new TrackingClassLoader(loader.getURLs(), loader.getParent(), hooks);
    } finally {
      hooks.setMuted.apply(was);
    }
  }

  @Override
  public String inferBinaryName(Location location, JavaFileObject file) {
    return super.inferBinaryName(location, unwrapped(file));
  }

  @Override
  public boolean isSameFile(FileObject one, FileObject other) {
    return super.isSameFile(unwrapped(one), unwrapped(other));
  }

  @Override
  public boolean contains(Location location, FileObject file) throws IOException {
    return super.contains(location, unwrapped(file));
  }

  @Override
  public Path asPath(FileObject file) {
    // Whoever has the path may read the file unseen.
    if (file instanceof ListedFile) hooks.asked.add(((ListedFile) file).folder);
    return super.asPath(unwrapped(file));
  }

  /** Closing a jar resolves its path once more. */
  @Override
  public void close() throws IOException {
    boolean was = hooks.setMuted.apply(true);
    try {
      super.close();
    } finally {
      hooks.setMuted.apply(was);
    }
  }

  private String pathOf(Location location, JavaFileObject file) {
    return inferBinaryName(location, file).replace('.', '/') + file.getKind().extension;
  }

  @SuppressWarnings("unchecked")
  private static <T extends FileObject> T unwrapped(T file) {
    return file instanceof ListedFile ? (T) ((ListedFile) file).unwrapped() : file;
  }

  @ClientCodeWrapper.Trusted
  private final class ListedFile extends ForwardingJavaFileObject<JavaFileObject> {
    final String folder;

    ListedFile(JavaFileObject file, String folder) {
      super(file);
      this.folder = folder;
    }

    JavaFileObject unwrapped() {
      return fileObject;
    }

    /** javac reads only a class's declarations, while a plugin that opens the file may read its code too. */
    @Override
    public InputStream openInputStream() throws IOException {
      boolean isByJavac = STACK.walk(frames -> frames.skip(1).findFirst()).orElseThrow().getClassName().startsWith("com.sun.tools.javac.jvm.");
      if (isByJavac) hooks.opened.add(pathOf(StandardLocation.CLASS_PATH, this));
      else hooks.asked.add(folder);
      boolean was = hooks.setMuted.apply(true);
      try {
        return super.openInputStream();
      } finally {
        hooks.setMuted.apply(was);
      }
    }

    @Override
    public Reader openReader(boolean ignoresErrors) throws IOException {
      hooks.asked.add(folder);
      return super.openReader(ignoresErrors);
    }

    @Override
    public CharSequence getCharContent(boolean ignoresErrors) throws IOException {
      hooks.asked.add(folder);
      return super.getCharContent(ignoresErrors);
    }

    @Override
    public String toString() {
      return fileObject.toString();
    }
  }
}
