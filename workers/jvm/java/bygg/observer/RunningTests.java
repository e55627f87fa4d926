package bygg.observer;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/**
 * Remembers whose code has run since each running test class began. Where classes overlap, a segment may end in the middle
 * of another class's method, which then writes a field without setting off a probe. Only Segments.mark calls this.
 */
final class RunningTests {
  /** A name stands here once for each start that has not ended. */
  private static final List<String> RUNNING = new ArrayList<>();
  private static final Map<String, Set<String>> RAN = new HashMap<>();

  private RunningTests() {}

  static void start(String test) {
    RUNNING.add(test);
    RAN.putIfAbsent(test, new HashSet<>());
  }

  static void note(List<String> classes) {
    for (Set<String> ran : RAN.values()) ran.addAll(classes);
  }

  /** Returns the classes whose code ran in the test's earlier segments. */
  static Set<String> end(String test) {
    if (!RUNNING.remove(test)) return Set.of();
    return RUNNING.contains(test) ? RAN.get(test) : RAN.remove(test);
  }
}
