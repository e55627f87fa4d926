package bygg.observer;

import static bygg.observer.KnownLibraries.isBnd;
import static bygg.observer.KnownLibraries.isCopying;
import static bygg.observer.KnownLibraries.isLauncher;

import java.lang.ref.WeakReference;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CopyOnWriteArrayList;

/**
 * The hooks on environment variables and properties. A lookup in any Properties counts as a read, as they are copied
 * freely. Listing them counts as reading them all, unless the caller is known to only pass them to a child process, or
 * to a copy in which lookups are observed too.
 */
public final class Values {
  private static final List<Map.Entry<WeakReference<Object>, String>> WATCHED = new CopyOnWriteArrayList<>();
  /** Whether the variables were copied into some Properties. The copy may be in a static field, so this is never reset. */
  private static volatile boolean areVariablesInProperties;
  /** Whether the step's own code made such a copy. Unlike a launcher's, it may be asked for a name with a dot. */
  private static volatile boolean hasOwnCopy;
  /** The thread that is filling the variables of a program to be started. */
  private static volatile Thread preparing;

  private Values() {}

  static void reset() {
    WATCHED.clear();
    KnownLibraries.ANT_PREFIXES.clear();
    watch(System.getProperties(), "system");
  }

  static void watch(Object properties, String label) {
    for (Map.Entry<WeakReference<Object>, String> entry : WATCHED) {
      Object known = entry.getKey().get();
      if (known == properties && entry.getValue().equals(label)) return;
      if (known == null) WATCHED.remove(entry);
    }
    WATCHED.add(Map.entry(new WeakReference<>(properties), label));
  }

  public static void variable(Object name) {
    if (name instanceof String) Observer.note("variable", (String) name);
  }

  public static void variableIn(Object variables, Object name) {
    variable(name);
  }

  public static void variables(Object variables) {
    if (Observer.journal == null) areVariablesInProperties = true;
    if (Observer.active() == null) return;
    StackTraceElement[] stack = Callers.stack();
    String caller = Callers.nearest(stack);
    boolean isFilling = preparing == Thread.currentThread() && Callers.isWithin(stack, "java.util.AbstractMap", "putAll");
    boolean isForChild = isFilling || Callers.isWithin(stack, "java.lang.ProcessBuilder", "start");
    if (Callers.isWithin(stack, "java.util.Properties", "putAll")) hasOwnCopy = true;
    else if (Callers.isWithin(stack, "java.util.HashMap", "putMapEntries") && Copies.expect()) return;
    else if (caller.startsWith("org.springframework.")) Observer.note("binds", "");
    else if (isLauncher(caller) || isCopying(caller)) areVariablesInProperties = true;
    else if (!isForChild) listVariables(caller);
  }

  public static void fill(Object map) {
    if (map.getClass().getName().equals("java.lang.ProcessEnvironment$StringEnvironment")) preparing = Thread.currentThread();
    else if (preparing == Thread.currentThread()) preparing = null;
  }

  /** Log4j, which most applications have, lists all variables and keeps only those that start with its name. */
  private static void listVariables(String caller) {
    boolean isLog4j = caller.startsWith("org.apache.logging.log4j.status.") || caller.equals("org.apache.logging.log4j.util.EnvironmentPropertySource");
    if (!isLog4j) Observer.note("variables", caller);
    else for (String prefix : new String[] {"LOG4J", "Log4j", "log4j"}) Observer.note("variables like", prefix);
  }

  public static void property(Object properties, Object key) {
    if (Observer.journal == null || !(key instanceof String)) return;
    String name = (String) key;
    if (name.startsWith("env.")) variable(name.substring("env.".length()));
    else if (hasOwnCopy || (areVariablesInProperties && name.indexOf('.') < 0)) variable(name);
    Observer.note("property", name);
  }

  /** A change returns the old value. Loading a file makes many changes, so they count as reads only in watched Properties. */
  public static void change(Object properties, Object key) {
    if (Observer.active() == null) return;
    for (Map.Entry<WeakReference<Object>, String> entry : WATCHED) {
      if (entry.getKey().get() != properties) continue;
      Settings.changesProperty(properties, key);
      if (!isCopying(Callers.nearest(Callers.stack()))) property(properties, key);
      return;
    }
  }

  public static void properties(Object properties) {
    if (Observer.active() == null) return;
    for (Map.Entry<WeakReference<Object>, String> entry : WATCHED) {
      if (entry.getKey().get() != properties) continue;
      StackTraceElement[] stack = Callers.stack();
      String caller = Callers.nearest(stack);
      if (Callers.isWithin(stack, "java.util.Properties", "putAll") || isCopying(caller) || isLauncher(caller)) return;
      Journal journal = Observer.journal;
      if (entry.getValue().equals("variables")) {
        if (!isBnd(caller)) listVariables(caller);
      } else if (journal != null && journal.isNew("properties", entry.getValue())) journal.write("properties", entry.getValue(), caller);
    }
  }

  public static void copy(Object to, Object from) {
    if (Observer.journal == null) return;
    for (Map.Entry<WeakReference<Object>, String> entry : WATCHED) if (entry.getKey().get() == from) watch(to, entry.getValue());
    if (from == System.getenv()) watch(to, "variables");
  }

  public static void zone() {
    Observer.note("zone", "");
  }
}
