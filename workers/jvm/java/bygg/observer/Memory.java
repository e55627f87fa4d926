package bygg.observer;

import java.lang.ref.Reference;
import java.lang.reflect.Field;
import java.lang.reflect.Method;
import java.util.ArrayList;
import java.util.List;

/** Reads any field through the JDK's internal Unsafe, which unlike reflection needs no module opened and initialises no class. */
final class Memory {
  private static final Object UNSAFE;
  private static final Method OBJECT;
  private static final long REFERENT, TABLE, VALUE;
  private static final long[] THREAD_MAPS;

  static {
    try {
      UNSAFE = Class.forName("jdk.internal.misc.Unsafe").getMethod("getUnsafe").invoke(null);
      OBJECT = getter(Runtime.version().feature() < 12 ? "getObject" : "getReference");
      REFERENT = offsetOf(Reference.class, "referent");
      TABLE = offsetOf(Class.forName("java.lang.ThreadLocal$ThreadLocalMap"), "table");
      VALUE = offsetOf(Class.forName("java.lang.ThreadLocal$ThreadLocalMap$Entry"), "value");
      THREAD_MAPS = new long[] {offsetOf(Thread.class, "threadLocals"), offsetOf(Thread.class, "inheritableThreadLocals")};
    } catch (ReflectiveOperationException error) {
      throw new IllegalStateException(error);
    }
  }

  private Memory() {}

  static Object call(String name, Field field) throws ReflectiveOperationException {
    return UNSAFE.getClass().getMethod(name, Field.class).invoke(UNSAFE, field);
  }

  /** The getter of a primitive gives a whole number of the same size. */
  static Method getterOf(Class<?> type) throws NoSuchMethodException {
    if (!type.isPrimitive()) return OBJECT;
    if (type == long.class || type == double.class) return getter("getLong");
    if (type == int.class || type == float.class) return getter("getInt");
    return getter(type == short.class || type == char.class ? "getShort" : "getByte");
  }

  static Object read(Method getter, Object object, long offset) throws ReflectiveOperationException {
    return getter.invoke(UNSAFE, object, offset);
  }

  /** Does not call `get`, which a subclass may override. */
  static Object referentOf(Object reference) throws ReflectiveOperationException {
    return read(OBJECT, reference, REFERENT);
  }

  /** The values that a ThreadLocal has in all threads. */
  static Object[] valuesOf(Object local) throws ReflectiveOperationException {
    ThreadGroup top = Thread.currentThread().getThreadGroup();
    while (top.getParent() != null) top = top.getParent();
    Thread[] threads = new Thread[2 * top.activeCount() + 16];
    List<Object> values = new ArrayList<>();
    for (int i = top.enumerate(threads) - 1; i >= 0; i--) {
      for (long offset : THREAD_MAPS) {
        Object map = read(OBJECT, threads[i], offset);
        for (Object entry : map == null ? new Object[0] : (Object[]) read(OBJECT, map, TABLE)) {
          if (entry != null && referentOf(entry) == local) values.add(read(OBJECT, entry, VALUE));
        }
      }
    }
    return values.toArray();
  }

  private static long offsetOf(Class<?> type, String name) throws ReflectiveOperationException {
    return (Long) call("objectFieldOffset", type.getDeclaredField(name));
  }

  private static Method getter(String name) throws NoSuchMethodException {
    return UNSAFE.getClass().getMethod(name, Object.class, long.class);
  }
}
