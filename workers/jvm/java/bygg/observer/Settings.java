package bygg.observer;

import java.util.HashMap;
import java.util.HashSet;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.TimeZone;
import java.util.concurrent.ConcurrentHashMap;

/** Notices the system properties and the other settings of the whole JVM that a test leaves changed. */
public final class Settings {
  /** By name: `property NAME`, or `setting` and the JDK's method that changes it. */
  private static final Map<String, String> FIRST = new ConcurrentHashMap<>(), GIVEN = new ConcurrentHashMap<>();
  /** What a library sets as it starts, it would set for any test. */
  private static final Set<String> BY_LIBRARIES = ConcurrentHashMap.newKeySet();
  private static Map<String, String> last;

  private Settings() {}

  static void changesProperty(Object properties, Object key) {
    if (!Usage.isOn || properties != System.getProperties() || !(key instanceof String)) return;
    Origin origin = Origin.ofAccess();
    if (origin.isOwn()) Segments.record("sets", "property " + ((String) key).replace("\0", ""), origin.method);
    else BY_LIBRARIES.add("property " + key);
  }

  /** The hook of a static method of the JDK that changes a setting. */
  public static void changes(Object value) {
    if (!Usage.isOn || Observer.active() == null) return;
    Origin origin = Origin.ofAccess();
    if (!origin.isByProject()) return;
    // The frames before the JDK's method are those of Callers and of this hook.
    StackTraceElement setter = Callers.stack()[2];
    String name = "setting " + setter.getClassName() + "." + setter.getMethodName();
    if (!GIVEN.containsKey(name)) FIRST.put(name, valueOf(name, ""));
    GIVEN.put(name, value == null ? "" : value instanceof String ? (String) value : value.getClass().getName().split("\\$\\$", 2)[0]);
    Segments.record("sets", name, origin.method);
  }

  /** Records each change since the last call. The value is empty if the setting is again as it was at first. */
  static void compare() {
    Map<String, String> now = new HashMap<>();
    for (Map.Entry<Object, Object> entry : System.getProperties().entrySet()) {
      if (entry.getKey() instanceof String && entry.getValue() instanceof String) now.put("property " + entry.getKey(), "=" + entry.getValue());
    }
    for (Map.Entry<String, String> entry : GIVEN.entrySet()) now.put(entry.getKey(), valueOf(entry.getKey(), entry.getValue()));
    if (last == null) FIRST.putAll(last = now);
    Set<String> names = new HashSet<>(now.keySet());
    names.addAll(last.keySet());
    for (String name : names) {
      String first = FIRST.getOrDefault(name, ""), value = now.getOrDefault(name, "");
      if (value.equals(last.getOrDefault(name, name.startsWith("setting ") ? first : ""))) continue;
      if (BY_LIBRARIES.contains(name)) FIRST.put(name, value);
      else Segments.record("left", name.replace("\0", ""), value.equals(first) ? "" : "#" + value.hashCode());
    }
    last = now;
    BY_LIBRARIES.clear();
  }

  /** Where the JDK cannot be asked for a setting without a side effect, what was last given to it stands in. */
  private static String valueOf(String name, String given) {
    switch (name.substring("setting ".length())) {
      case "java.util.Locale.setDefault":
        return Locale.getDefault() + " " + Locale.getDefault(Locale.Category.FORMAT) + " " + Locale.getDefault(Locale.Category.DISPLAY);
      case "java.util.TimeZone.setDefault":
        return TimeZone.getDefault().getID();
      case "java.lang.System.setOut":
        return System.out == null ? "" : System.out.getClass().getName();
      case "java.lang.System.setErr":
        return System.err == null ? "" : System.err.getClass().getName();
      case "java.lang.System.setIn":
        return System.in == null ? "" : System.in.getClass().getName();
      default:
        return given;
    }
  }
}
