package bygg.observer;

import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/**
 * Finds the fields that have changed among all that the static fields of the project's classes lead to. Such a field holds
 * a lazy value or a cache, and a later test may take from it what it would otherwise have computed.
 */
final class StaticState {
  /** For each class that has been defined, the project's classes whose fields its code names. */
  private static final Map<String, List<String>> FIELD_OWNERS = new ConcurrentHashMap<>();
  /** What each class's static fields led to when its initialiser ended, and when it was last looked at. */
  private static final Map<String, ObjectGraph> FIRST = new ConcurrentHashMap<>(), LAST = new ConcurrentHashMap<>();
  private static final ObjectGraph UNINITIALISED = new ObjectGraph();

  private StaticState() {}

  static void defined(String className, List<String> fieldOwners) {
    List<String> owners = new ArrayList<>();
    for (String owner : fieldOwners) if (Project.has(owner)) owners.add(owner);
    FIELD_OWNERS.put(className, owners);
  }

  static void initialised(String className) {
    boolean wasMuted = Observer.setMuted(true);
    try {
      ObjectGraph graph = ObjectGraph.of(Class.forName(className, false, ClassLoader.getSystemClassLoader()));
      FIRST.put(className, graph);
      LAST.put(className, graph);
    } catch (Throwable unreadable) {
      // With nothing to compare with, all of the class's fields count as changed.
    } finally {
      Observer.setMuted(wasMuted);
    }
  }

  /** Looks at the static fields that the code of these classes can reach. */
  static void compare(List<String> ran) throws ClassNotFoundException {
    Set<String> owners = new HashSet<>();
    for (String name : ran) owners.addAll(FIELD_OWNERS.getOrDefault(name, List.of()));
    Set<Class<?>> roots = new HashSet<>();
    for (String name : owners) {
      try {
        if (FIELD_OWNERS.containsKey(name)) addWithSupertypes(Class.forName(name, false, ClassLoader.getSystemClassLoader()), roots);
      } catch (LinkageError broken) {
        // A class that could not be defined has no fields.
      }
    }
    for (Class<?> root : roots) compare(root);
  }

  private static void addWithSupertypes(Class<?> type, Set<Class<?>> roots) {
    if (type == null || !Project.has(type.getName()) || !roots.add(type)) return;
    addWithSupertypes(type.getSuperclass(), roots);
    for (Class<?> other : type.getInterfaces()) addWithSupertypes(other, roots);
  }

  private static void compare(Class<?> root) {
    String name = root.getName();
    ObjectGraph last = LAST.getOrDefault(name, UNINITIALISED), now = last.isWhole ? ObjectGraph.of(root) : last;
    LAST.put(name, now);
    String where = last.segment + " " + name;
    if (!now.isWhole) Segments.record("changed", "*", where);
    for (String field : now.changesSince(last)) Segments.record("changed", field, where);
    Map<String, String> first = FIRST.getOrDefault(name, UNINITIALISED).variables;
    for (Map.Entry<String, String> variable : now.variables.entrySet()) {
      String field = variable.getKey(), value = variable.getValue();
      if (value.equals(last.variables.getOrDefault(field, ObjectGraph.UNSET))) continue;
      Segments.record("left", "field " + field, value.equals(first.getOrDefault(field, ObjectGraph.UNSET)) ? "" : value);
    }
  }
}
