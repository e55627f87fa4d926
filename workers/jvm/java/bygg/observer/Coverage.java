package bygg.observer;

import java.lang.reflect.Field;
import java.util.Collection;
import java.util.IdentityHashMap;
import java.util.Map;

/**
 * Takes JaCoCo's data on the project's classes, segment by segment. Only the probes that were seen to be set are cleared, so
 * none is lost to another thread, as it could be with JaCoCo's own reset. The worker adds the data to JaCoCo's file.
 */
final class Coverage {
  private static final String RUNTIME = "org.jacoco.agent.rt.RT";
  /** JaCoCo's table of classes. Null until its agent has been found. */
  private static Object store;
  private static boolean isAbsent;
  /** For each entry of the table, the class's name and id, and its probes. Both are null for a library's class. */
  private static final Map<Object, Object[]> CLASSES = new IdentityHashMap<>();

  private Coverage() {}

  static void take() throws ReflectiveOperationException {
    if (store == null && !find()) return;
    Collection<?> all;
    synchronized (store) {
      all = (Collection<?>) get(store, "getContents");
    }
    for (Object data : all) {
      Object[] known = CLASSES.get(data);
      if (known == null) CLASSES.put(data, known = describe(data));
      if (known[0] == null) continue;
      boolean[] probes = (boolean[]) known[1];
      StringBuilder set = new StringBuilder();
      for (int i = 0; i < probes.length; i++) {
        if (!probes[i]) continue;
        probes[i] = false;
        set.append(set.length() == 0 ? "" : " ").append(i);
      }
      if (set.length() > 0) Segments.record("covered", (String) known[0], set.toString());
    }
  }

  private static Object[] describe(Object data) throws ReflectiveOperationException {
    String name = ((String) get(data, "getName")).replace('/', '.');
    if (!Project.has(name)) return new Object[2];
    boolean[] probes = (boolean[]) get(data, "getProbes");
    return new Object[] {Long.toHexString((Long) get(data, "getId")) + " " + probes.length + " " + name, probes};
  }

  private static boolean find() throws ReflectiveOperationException {
    if (isAbsent) return false;
    Object agent;
    try {
      agent = Class.forName(RUNTIME, true, ClassLoader.getSystemClassLoader()).getMethod("getAgent").invoke(null);
    } catch (ClassNotFoundException absent) {
      isAbsent = true;
      return false;
    } catch (java.lang.reflect.InvocationTargetException notStarted) {
      // For classes that were instrumented beforehand, it starts when the first of them runs.
      return false;
    }
    Object options = field(agent, "options");
    if (!get(options, "getOutput").toString().equals("file") || !(Boolean) get(options, "getDumpOnExit")) {
      Segments.giveUp("JaCoCo does not write its data to a file at the end");
      isAbsent = true;
      return false;
    }
    Segments.record("coverage", FileHooks.absolute(get(options, "getDestfile")), get(options, "getAppend").toString());
    store = field(get(agent, "getData"), "store");
    return true;
  }

  /** JaCoCo's packages have another name in each release. */
  private static Object get(Object object, String getter) throws ReflectiveOperationException {
    return object.getClass().getMethod(getter).invoke(object);
  }

  private static Object field(Object object, String name) throws ReflectiveOperationException {
    Field field = object.getClass().getDeclaredField(name);
    field.setAccessible(true);
    return field.get(object);
  }
}
