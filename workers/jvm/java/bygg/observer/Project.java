package bygg.observer;

import java.util.HashSet;
import java.util.List;
import java.util.Set;

/** The project's part of a test JVM's class path: its folders and jars, and the classes in them. */
final class Project {
  static int methods;
  /** The longest first, as one folder may lie in another. */
  private static String[] entries = {};
  private static final Set<String> CLASSES = new HashSet<>();
  private static final Set<String> PACKAGES = new HashSet<>();

  private Project() {}

  static void read(List<String> texts) {
    methods = Integer.parseInt(texts.get(0));
    int gap = texts.indexOf("");
    entries = texts.subList(1, gap).toArray(new String[0]);
    CLASSES.addAll(texts.subList(gap + 1, texts.size()));
    for (String name : CLASSES) PACKAGES.add(name.substring(0, Math.max(0, name.lastIndexOf('.'))));
  }

  /** The name has dots, as Class.getName gives it. */
  static boolean has(String className) {
    return CLASSES.contains(className);
  }

  static boolean hasPackage(String name) {
    return PACKAGES.contains(name);
  }

  /** Returns the entry that is at this path or holds it, or null. */
  static String entryOf(String path) {
    for (String entry : entries) {
      if (path.startsWith(entry) && (path.length() == entry.length() || path.charAt(entry.length()) == '/')) return entry;
    }
    return null;
  }
}
