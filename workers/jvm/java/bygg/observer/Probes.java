package bygg.observer;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/** The calls that ProbeInserter puts in the project's methods. Once a method has been recorded, its probe only reads a flag. */
public final class Probes {
  /** Other agents add methods of their own. */
  private static final int ROOM = 2 * Project.methods + 4096;
  /** Whether each method has been recorded since the last segment or scope began, and since the last segment began. */
  private static final boolean[] RECORDED = new boolean[ROOM], IN_SEGMENT = new boolean[ROOM];
  private static final boolean[] IS_CONSTRUCTOR = new boolean[ROOM];
  private static final String[] NUMBERS = new String[ROOM], OWNERS = new String[ROOM];
  private static final Map<String, Integer> IDS = new ConcurrentHashMap<>();
  private static final Set<String> CALLS = ConcurrentHashMap.newKeySet();
  private static volatile int count;
  /** How often the flags have been cleared. */
  private static volatile int rounds;

  private Probes() {}

  /** Returns the number of a method, which stays the same if its class is transformed again. */
  static synchronized int register(String className, String method) {
    String name = className + "." + method;
    Integer known = IDS.get(name);
    if (known != null) return known;
    int id = count;
    OWNERS[id] = className;
    IS_CONSTRUCTOR[id] = method.startsWith("<init>");
    NUMBERS[id] = Integer.toString(id);
    IDS.put(name, id);
    count++;
    Segments.record("method", NUMBERS[id], name);
    return id;
  }

  public static void enter(int id) {
    if (!RECORDED[id]) enterFirst(id);
  }

  /** TestNG makes the objects of all test classes in a row. Each gets a segment, or it would be spared what an earlier one has run. */
  private static void enterFirst(int id) {
    String test = Segments.isJoint && IS_CONSTRUCTOR[id] ? Segments.testClassOf(OWNERS[id]) : null;
    if (test != null && Origin.ofCall().method == null) Segments.mark("construct", test);
    record(id, true);
    // It may have run for a subclass, and be called for its own class next.
    if (test != null) RECORDED[id] = false;
  }

  public static void enterInitialiser(int id) {
    Segments.open("class " + OWNERS[id]);
    record(id, false);
  }

  public static void leaveInitialiser(int id) {
    Segments.close("class " + OWNERS[id]);
    StaticState.initialised(OWNERS[id]);
  }

  private static void record(int id, boolean wantsCaller) {
    int round = rounds;
    Segments.record("ran", NUMBERS[id], "");
    boolean isFirst = !IN_SEGMENT[id];
    IN_SEGMENT[id] = RECORDED[id] = true;
    // If a segment or scope has begun meanwhile, the record may lie before it, and the flag must not hide the method from it.
    if (round != rounds) record(id, false);
    if (!isFirst || !wantsCaller) return;
    try {
      Origin origin = Origin.ofCall();
      String call = origin.describeCall();
      if (call != null && (origin.isKept() || CALLS.add(NUMBERS[id] + call))) Segments.record("called", NUMBERS[id], call);
    } catch (StackOverflowError expected) {
      // The test is looking for the stack's limit, and the method itself may still fit.
    }
  }

  static void beginScope() {
    rounds++;
    Arrays.fill(RECORDED, 0, count, false);
  }

  /** Returns the classes whose code has run in the segment that ends. */
  static List<String> beginSegment() {
    beginScope();
    List<String> ran = classesInSegment();
    Arrays.fill(IN_SEGMENT, 0, count, false);
    return ran;
  }

  static List<String> classesInSegment() {
    Set<String> names = new HashSet<>();
    for (int id = count - 1; id >= 0; id--) if (IN_SEGMENT[id]) names.add(OWNERS[id]);
    return new ArrayList<>(names);
  }
}
