package bygg.observer;

import java.lang.ref.Reference;
import java.lang.reflect.Field;
import java.lang.reflect.Method;
import java.lang.reflect.Modifier;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ForkJoinPool;
import java.util.concurrent.ThreadPoolExecutor;

/**
 * A hash of all that one class's static fields lead to, for each field of the project on the way. A library's object counts
 * towards the field that holds it. No object is kept, no class is initialised and none of the project's code runs.
 */
final class ObjectGraph {
  static final String UNSET = "0";

  private static final int MOST_OBJECTS = 300_000;
  /** These never change, or change in ways that hand nothing to a test. */
  private static final String[] OPAQUE = {
    "java.lang.Class", "java.lang.Module", "java.lang.Package", "java.lang.reflect.", "java.lang.invoke.", "java.time.", "java.math.",
    "java.util.regex.Pattern", "java.util.Locale", "java.util.Random", "java.security.SecureRandom", "java.io.File", "java.io.PrintStream",
    "java.net.UR", "sun.nio.", "sun.util.", "jdk.internal.", "java.util.concurrent.locks.", "java.util.logging.", "org.slf4j.",
    "ch.qos.logback.", "org.apache.log4j.", "org.apache.logging.", "org.apache.commons.logging.", "org.jboss.logging."
  };
  /** Collections make these views when they are first asked for them, and count even the changes that change nothing. */
  private static final Set<String> VIEWS = Set.of("keySet", "values", "entrySet", "navigableKeySet", "descendingMap", "keySetView", "modCount");
  private static final Map<Class<?>, Layout> LAYOUTS = new ConcurrentHashMap<>();
  private static final Set<String> HELD = ConcurrentHashMap.newKeySet();

  /** By the class and the name of each field. A field that is zero or null is left out. */
  private final Map<String, long[]> hashes = new HashMap<>();
  /** A short form of the value of each static field that is not final. */
  final Map<String, String> variables = new HashMap<>();
  /** False if the graph is too large, or a class of it cannot be examined. */
  boolean isWhole = true;
  /** The number of the segment in which it was made. */
  final int segment = Segments.count;

  static ObjectGraph of(Class<?> root) {
    ObjectGraph graph = new ObjectGraph();
    try {
      graph.walk(root);
    } catch (ReflectiveOperationException | LinkageError | RuntimeException unreadable) {
      graph.isWhole = false;
    }
    return graph;
  }

  Set<String> changesSince(ObjectGraph earlier) {
    Set<String> changed = new HashSet<>();
    for (String field : hashes.keySet()) if (!Arrays.equals(hashes.get(field), earlier.hashes.get(field))) changed.add(field);
    for (String field : earlier.hashes.keySet()) if (!hashes.containsKey(field)) changed.add(field);
    return changed;
  }

  private void walk(Class<?> root) throws ReflectiveOperationException {
    IdentityHashMap<Object, Object> seen = new IdentityHashMap<>();
    // Objects and the fields that hold them, in turn.
    ArrayDeque<Object> todo = new ArrayDeque<>();
    for (Slot slot : layoutOf(root).statics) {
      Object value = slot.read(slot.base);
      if (slot.isVariable) variables.put(slot.key, describe(value));
      take(value, slot, slot.key, todo);
    }
    while (!todo.isEmpty()) {
      Object object = todo.poll();
      String holder = (String) todo.poll();
      Layout layout = layoutOf(object.getClass());
      // The only thing that a pool hands to a later test is the threads that it has made.
      if (object.getClass() == ThreadPoolExecutor.class) mix(holder, ((ThreadPoolExecutor) object).getLargestPoolSize());
      int own = layout.isValue ? object.hashCode() : layout.isOpaque || layout.isProject ? System.identityHashCode(object) : 0;
      mix(holder, ((long) layout.hashCode() << 32) + own);
      if (layout.isValue || layout.isOpaque || seen.put(object, object) != null) continue;
      isWhole = seen.size() <= MOST_OBJECTS;
      if (!isWhole) return;
      if (layout.isProject && HELD.add(object.getClass().getName())) Segments.record("held", object.getClass().getName(), "");
      for (Slot slot : layout.fields) take(slot.read(object), slot, slot.key == null ? holder : slot.key, todo);
      for (Object inner : contentsOf(object, holder)) {
        if (inner == null) mix(holder, 0);
        else add(inner, holder, todo);
      }
    }
  }

  private void take(Object value, Slot slot, String holder, ArrayDeque<Object> todo) {
    if (value == null) return;
    if (!slot.isPrimitive) add(value, holder, todo);
    else if (((Number) value).longValue() != 0) mix(holder, ((Number) value).longValue() * 31 + slot.offset);
  }

  private static void add(Object value, String holder, ArrayDeque<Object> todo) {
    todo.add(value);
    todo.add(holder);
  }

  /** Returns what an object holds other than in its fields. */
  private Object[] contentsOf(Object object, String holder) throws ReflectiveOperationException {
    if (object instanceof Object[]) return (Object[]) object;
    if (object instanceof Reference) return new Object[] {Memory.referentOf(object)};
    if (object instanceof ThreadLocal) return Memory.valuesOf(object);
    // Its values hang on classes, and cannot be listed.
    if (object instanceof ClassValue) mix(holder, System.nanoTime());
    if (object.getClass().isArray()) mix(holder, Arrays.deepHashCode(new Object[] {object}));
    return new Object[0];
  }

  private void mix(String field, long value) {
    long[] hash = hashes.get(field);
    if (hash == null) hashes.put(field, hash = new long[1]);
    hash[0] = (hash[0] + value + 1) * 0x9e3779b97f4a7c15L;
  }

  private static String describe(Object value) {
    if (value == null) return UNSET;
    if (value instanceof Enum) return ((Enum<?>) value).name();
    if (value instanceof String) return "text " + value.hashCode();
    // A lambda's class has an address in its name.
    return isValue(value.getClass()) ? value.toString() : value.getClass().getName().split("\\$\\$", 2)[0];
  }

  private static boolean isValue(Class<?> type) {
    return type == String.class || type == Boolean.class || (type.getSuperclass() == Number.class && type.getName().startsWith("java.lang."));
  }

  private static Layout layoutOf(Class<?> type) throws ReflectiveOperationException {
    Layout layout = LAYOUTS.get(type);
    if (layout == null) LAYOUTS.put(type, layout = new Layout(type));
    return layout;
  }

  private static final class Layout {
    final List<Slot> fields = new ArrayList<>(), statics = new ArrayList<>();
    final boolean isProject, isValue, isOpaque;

    Layout(Class<?> type) throws ReflectiveOperationException {
      isProject = Project.has(type.getName());
      isValue = isValue(type);
      isOpaque = !isProject && isOpaque(type);
      for (Class<?> owner = type; owner != null && !isValue && !isOpaque; owner = owner.getSuperclass()) {
        boolean isOwn = Project.has(owner.getName());
        if (!isOwn && (owner.getName().startsWith("java.lang.ref.") || owner == Enum.class || isOpaque(owner))) break;
        for (Field field : owner.getDeclaredFields()) {
          if (field.getName().startsWith("$jacoco") || (owner.getName().startsWith("java.util.") && VIEWS.contains(field.getName()))) continue;
          if (!Modifier.isStatic(field.getModifiers())) fields.add(new Slot(field, isOwn));
          else if (isOwn && owner == type && !isConstant(field)) statics.add(new Slot(field, true));
        }
      }
    }

    private static boolean isConstant(Field field) {
      return Modifier.isFinal(field.getModifiers()) && (field.getType().isPrimitive() || field.getType() == String.class);
    }

    private static boolean isOpaque(Class<?> type) {
      Class<?>[] kinds = {Thread.class, ThreadGroup.class, ClassLoader.class, Throwable.class, Enum.class, ThreadPoolExecutor.class, ForkJoinPool.class};
      for (Class<?> kind : kinds) if (kind.isAssignableFrom(type)) return true;
      // A lambda's class is named after the class that made it, and its fields are what it captured.
      for (String prefix : OPAQUE) if (type.getName().startsWith(prefix) && type != ClassValue.class) return !type.getName().contains("$$Lambda");
      return false;
    }
  }

  private static final class Slot {
    /** The field's class and name, if it is the project's. */
    final String key;
    final boolean isPrimitive, isVariable;
    final Object base;
    final long offset;
    private final Method getter;

    Slot(Field field, boolean isProject) throws ReflectiveOperationException {
      boolean isStatic = Modifier.isStatic(field.getModifiers());
      key = isProject ? field.getDeclaringClass().getName() + "." + field.getName() : null;
      isPrimitive = field.getType().isPrimitive();
      isVariable = !Modifier.isFinal(field.getModifiers());
      base = isStatic ? Memory.call("staticFieldBase", field) : null;
      offset = (Long) Memory.call(isStatic ? "staticFieldOffset" : "objectFieldOffset", field);
      getter = Memory.getterOf(field.getType());
    }

    Object read(Object object) throws ReflectiveOperationException {
      return Memory.read(getter, object, offset);
    }
  }
}
