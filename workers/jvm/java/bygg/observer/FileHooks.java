package bygg.observer;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.WeakHashMap;

/** The hooks on files. A path is a File, a Path, a text or its bytes. */
public final class FileHooks {
  static final String CWD = new File("").getAbsolutePath();
  private static final boolean IS_MAC = System.getProperty("os.name").startsWith("Mac");
  private static final int WRITES = 3, TRUNCATES = IS_MAC ? 0x400 : 0x200, RANDOM_WRITES = 2;
  /** No system takes a longer path, so asking for one tells nothing. A relative path has the working folder before it. */
  private static final int LONGEST_PATH = CWD.length() + 4096;
  /** The path of each set of attributes. A walk gets every file's attributes, but a size or time counts only if it is used. */
  private static final Map<Object, String> ATTRIBUTES = new WeakHashMap<>();

  private FileHooks() {}

  public static void kind(Object path) {
    note("kind", path);
  }

  /** The caller learns where a path leads, or whether it is a link. */
  public static void place(Object path) {
    note("link", path);
  }

  public static void size(Object path) {
    note("size", path);
  }

  public static void time(Object path) {
    note("time", path);
  }

  public static void content(Object path) {
    note("content", path);
  }

  /** Many walks try to list files too, and learn only that they are not folders. */
  public static void list(Object path) {
    note("list", path);
  }

  /** The old content is replaced without being read. */
  public static void write(Object path) {
    note("write", path);
  }

  public static void change(Object path) {
    note("time", path);
    write(path);
  }

  public static void delete(Object path) {
    note("delete", path);
  }

  public static void rename(Object from, Object to) {
    note("tree", from);
    delete(from);
    delete(to);
    note("replace", to);
  }

  public static void link(Object existing, Object link) {
    content(existing);
    write(link);
  }

  /** Reads through the new link will not name its target, so all of the target counts as read. */
  public static void symlink(Object target, Object link) {
    String text = textOf(target);
    note("tree", text.startsWith("/") ? text : new File(absolute(link)).getParent() + "/" + text);
    write(link);
  }

  public static void copy(Object provider, Object from, Object to) {
    time(from);
    note("mode", from);
    write(to);
  }

  public static void temporary(Object prefix, Object suffix, Object folder) {
    note("fill", folder);
  }

  public static void openInput(Object stream, Object path) {
    content(path);
  }

  public static void openOutput(Object stream, Object path, int appends) {
    open(path, appends != 0 ? WRITES : WRITES | TRUNCATES);
  }

  public static void openRandom(Object file, Object path, int mode) {
    open(path, (mode & RANDOM_WRITES) != 0 ? WRITES : 0);
  }

  public static void open(Object path, int flags) {
    if ((flags & TRUNCATES) == 0) content(path);
    if ((flags & WRITES) != 0) write(path);
  }

  public static void stat(Object path, Object attributes) {
    follow(attributes, note("kind", path));
  }

  public static void lstat(Object path, Object attributes) {
    follow(attributes, note("link", path));
  }

  private static void follow(Object attributes, String noted) {
    if (noted == null) return;
    synchronized (ATTRIBUTES) {
      ATTRIBUTES.put(attributes, noted);
    }
  }

  public static void sizeIn(Object attributes) {
    noteIn("size", attributes);
  }

  public static void modeIn(Object attributes) {
    noteIn("mode", attributes);
  }

  public static void timeIn(Object attributes) {
    noteIn("time", attributes);
  }

  public static void openAt(int folder, Object name, int flags) {
    open(below(folder, name), flags);
  }

  public static void statAt(int folder, Object name, int flags, Object attributes) {
    lstat(below(folder, name), attributes);
  }

  public static void changeAt(int folder, Object name) {
    change(below(folder, name));
  }

  public static void deleteAt(int folder, Object name) {
    delete(below(folder, name));
  }

  public static void renameAt(int fromFolder, Object from, int toFolder, Object to) {
    rename(below(fromFolder, from), below(toFolder, to));
  }

  private static void noteIn(String kind, Object attributes) {
    if (Observer.journal == null) return;
    String path;
    synchronized (ATTRIBUTES) {
      path = ATTRIBUTES.get(attributes);
    }
    note(kind, path);
  }

  /** Records an access. Returns the absolute path, or null if such a path is not recorded. */
  static String note(String kind, Object given) {
    Journal journal = given == null ? null : Observer.active();
    if (journal == null) return null;
    String path = absolute(given);
    if (path.length() > LONGEST_PATH || journal.ignores(path)) return null;
    if (journal.isNew(kind, path)) journal.write(kind, path, path.endsWith(".class") ? "" : Callers.test());
    return path;
  }

  private static String below(int folder, Object name) {
    String text = textOf(name);
    if (folder < 0 || text.startsWith("/") || Observer.active() == null) return text;
    Observer.setMuted(true);
    try {
      return Files.readSymbolicLink(Path.of("/proc/self/fd/" + folder)) + "/" + text;
    } catch (IOException | RuntimeException error) {
      Observer.setMuted(false);
      Observer.noteUnobservable("it used a path below an open folder, which this system cannot name");
      return text;
    } finally {
      Observer.setMuted(false);
    }
  }

  static String absolute(Object path) {
    String text = textOf(path);
    return text.startsWith("/") ? text : CWD + "/" + text;
  }

  /** A mock of a File has no path. */
  private static String textOf(Object path) {
    if (path instanceof byte[]) return new String((byte[]) path, UTF_8);
    return String.valueOf(path instanceof File ? ((File) path).getPath() : path);
  }
}
