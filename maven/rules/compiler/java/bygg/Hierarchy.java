package bygg;

import java.io.IOException;
import java.io.InputStream;
import java.net.URL;
import java.nio.file.InvalidPathException;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Predicate;

/** Tells what a class inherits. Where a supertype cannot be read, it may inherit anything. */
final class Hierarchy {
  /** Shared between requests, as the JDK does not change under a running JVM. */
  private static final Map<String, ClassFile> JDK = new ConcurrentHashMap<>();

  private final Map<String, ClassFile> known;
  private final Libraries libraries;

  Hierarchy(Map<String, ClassFile> own, Libraries libraries) {
    this.known = new HashMap<>(own);
    this.libraries = libraries;
  }

  boolean mayInheritField(ClassFile subclass, String name) throws IOException {
    return anySupertype(subclass, type -> type.inheritableFields.contains(name));
  }

  boolean mayInheritMethod(ClassFile subclass, String name) throws IOException {
    return !name.equals("<init>") && anySupertype(subclass, type -> type.visibleMethods.contains(name));
  }

  boolean mayInheritClass(ClassFile subclass, String simpleName) throws IOException {
    return anySupertype(subclass, type -> {
      ClassFile.Nested row = type.nested.get(type.name + "$" + simpleName);
      return row != null && ClassFile.isInheritable(row.flags);
    });
  }

  private boolean anySupertype(ClassFile subclass, Predicate<ClassFile> test) throws IOException {
    Set<String> seen = new HashSet<>();
    Deque<String> names = new ArrayDeque<>(subclass.supertypes);
    while (!names.isEmpty()) {
      String name = names.pop();
      if (!seen.add(name)) continue;
      if (!known.containsKey(name)) known.put(name, load(name));
      ClassFile type = known.get(name);
      if (type == null || test.test(type)) return true;
      names.addAll(type.supertypes);
    }
    return false;
  }

  private ClassFile load(String name) throws IOException {
    if (JDK.containsKey(name)) return JDK.get(name);
    // No class has such a name, and as a path it could lead out of a folder of classes.
    if (name.startsWith("/") || name.contains(".")) return null;
    String file = name + ".class";
    URL url = ClassLoader.getSystemResource(file);
    if (url == null || !url.getProtocol().equals("jrt")) return loadFromLibraries(file);
    try (InputStream in = url.openStream()) {
      ClassFile type = ClassFile.parse(in.readAllBytes());
      if (type != null) JDK.put(name, type);
      return type;
    }
  }

  private ClassFile loadFromLibraries(String file) throws IOException {
    try {
      byte[] bytes = libraries.read(file);
      return bytes == null ? null : ClassFile.parse(bytes);
    } catch (BadRequestException | InvalidPathException unreadable) {
      return null;
    }
  }
}
