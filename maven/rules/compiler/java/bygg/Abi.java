package bygg;

import bygg.internal.asm.Opcodes;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;
import java.util.SortedMap;
import java.util.TreeMap;

/**
 * Reduces a module's classes to what can change the compile of a dependent: stubs of the top-level
 * classes and of every class that those refer to. Whatever is not understood is kept whole.
 */
final class Abi {
  private Abi() {}

  /** Takes files by their paths in a jar, and returns classes by their names. Returns null if one is unreadable or there twice. */
  static Map<String, ClassFile> parse(SortedMap<String, byte[]> files) {
    Map<String, ClassFile> classes = new HashMap<>();
    for (Map.Entry<String, byte[]> file : files.entrySet()) {
      if (!file.getKey().endsWith(".class")) continue;
      ClassFile type = ClassFile.parse(file.getValue());
      if (type == null || classes.put(type.name, type) != null) return null;
      type.path = file.getKey();
    }
    return classes;
  }

  /** `classes` is what `parse` has made of the files. Returns files by their paths. */
  static SortedMap<String, byte[]> of(SortedMap<String, byte[]> files, Map<String, ClassFile> classes, Libraries libraries) throws IOException {
    if (classes == null) {
      SortedMap<String, byte[]> whole = new TreeMap<>(files);
      whole.keySet().removeIf(name -> !name.endsWith(".class"));
      return whole;
    }
    Map<String, Stub> stubs = new HashMap<>();
    Set<String> kept = reach(classes, new Hierarchy(classes, libraries), stubs);
    SortedMap<String, byte[]> abi = new TreeMap<>();
    for (String name : kept) {
      Stub stub = stubs.get(name);
      abi.put(classes.get(name).path, stub != null ? stub.toBytes(kept) : classes.get(name).bytes);
    }
    return abi;
  }

  /** Returns the classes to keep, and makes a stub of each that can have one. */
  private static Set<String> reach(
      Map<String, ClassFile> classes, Hierarchy hierarchy, Map<String, Stub> stubs) throws IOException {
    Deque<String> wanted = new ArrayDeque<>();
    for (ClassFile type : classes.values()) {
      if (!type.nested.containsKey(type.name)) wanted.add(type.name);
    }
    Set<String> kept = new HashSet<>();
    while (!wanted.isEmpty()) {
      ClassFile type = classes.get(wanted.pop());
      if (type == null || !kept.add(type.name)) continue;
      // A module's descriptor has no code and nothing private.
      if ((type.flags & Opcodes.ACC_MODULE) != 0) continue;
      try {
        Stub stub = new Stub(type, hierarchy);
        stubs.put(type.name, stub);
        wanted.addAll(stub.needs);
      } catch (RuntimeException | StackOverflowError unreadable) {
        wanted.addAll(type.nested.keySet());
      }
    }
    return kept;
  }
}
