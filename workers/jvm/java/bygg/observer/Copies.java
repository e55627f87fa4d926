package bygg.observer;

import java.lang.ref.WeakReference;
import java.util.ArrayList;
import java.util.Arrays;

/** Observes the HashMaps into which the variables have been copied. Its hooks are in HashMap, so it must not use one. */
public final class Copies {
  private static final int MAX_COPIES = 64;

  private static volatile WeakReference<?>[] copies = {};
  /** The thread that is about to fill a new copy. */
  private static volatile Thread copying;
  private static boolean isInstalled;

  private Copies() {}

  /** Treats the next map that this thread fills as a copy of the variables. Returns false if it cannot. */
  static synchronized boolean expect() {
    if (copying != null || live().length >= MAX_COPIES) return false;
    boolean was = Observer.setMuted(true);
    try {
      if (!isInstalled) Agent.install(HookPoints.ofHashMaps());
      isInstalled = true;
    } catch (Exception | LinkageError error) {
      return false;
    } finally {
      Observer.setMuted(was);
    }
    copying = Thread.currentThread();
    return true;
  }

  public static void put(Object map) {
    if (copying != Thread.currentThread()) return;
    copying = null;
    // Loading a class on the way puts entries in other maps.
    if (Callers.stack()[3].getMethodName().equals("putMapEntries")) add(map);
    else copying = Thread.currentThread();
  }

  public static void get(Object map, Object key) {
    if (isCopy(map)) Values.variable(key);
  }

  public static void list(Object map) {
    if (isCopy(map)) Values.variables(map);
  }

  private static synchronized void add(Object map) {
    WeakReference<?>[] old = live();
    WeakReference<?>[] all = Arrays.copyOf(old, old.length + 1);
    all[old.length] = new WeakReference<>(map);
    copies = all;
  }

  private static WeakReference<?>[] live() {
    ArrayList<WeakReference<?>> live = new ArrayList<>();
    for (WeakReference<?> copy : copies) if (copy.get() != null) live.add(copy);
    return live.toArray(new WeakReference<?>[0]);
  }

  private static boolean isCopy(Object map) {
    for (WeakReference<?> copy : copies) if (copy.get() == map) return true;
    return false;
  }
}
