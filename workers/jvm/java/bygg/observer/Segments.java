package bygg.observer;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.File;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.file.Files;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/**
 * Records what happens in a JVM that runs tests, divided into segments by the marks that the test runner sets. The worker
 * then works out what each test class used; maven/rules/surefire/selection/usage-log.ts lists the records. They have the
 * form of a Journal's, in a file of their own.
 */
public final class Segments {
  private static final Object MARKING = new Object();
  /** Null unless this JVM records segments. */
  private static volatile OutputStream out;
  /** The records that are not written yet. Its lock is never held while a class of the project may be loaded. */
  private static final StringBuilder PENDING = new StringBuilder();
  private static final int MOST_PENDING = 1 << 16;
  private static final Set<String> DISCOVERED = ConcurrentHashMap.newKeySet();
  private static volatile boolean isDone;
  /** All classes are being examined or instantiated together. */
  static volatile boolean isJoint;
  /** The number of the present segment. */
  static volatile int count;

  private Segments() {}

  /** The file holds the most methods to expect, the project's part of the class path, an empty text, and the project's classes. */
  static void install(String setup) throws IOException {
    File log = new File(setup + ".log");
    // A test may start another JVM with this one's options.
    if (!log.createNewFile()) return;
    String[] texts = new String(Files.readAllBytes(new File(setup).toPath()), UTF_8).split("\0", -1);
    Project.read(List.of(texts));
    out = new FileOutputStream(log);
    try {
      if (Agent.fault != null) throw new IllegalStateException(Agent.fault);
      Origin.ofAccess();
      for (String name : "Probes ProbeInserter Usage RunningTests StaticState ObjectGraph Memory Settings Coverage".split(" ")) Class.forName("bygg.observer." + name);
      Agent.install(HookPoints.ofTests());
      Agent.instrumentation.addTransformer(new ProbeInserter(), true);
      Usage.check();
      record("journal", Observer.journalName, "");
      record("start", FileHooks.CWD, Origin.KEPT);
      for (String argument : Agent.jvmArguments) record("option", argument, Origin.KEPT);
      Usage.isOn = true;
    } catch (Throwable error) {
      giveUp("this JDK cannot be observed: " + error);
    }
  }

  /**
   * Begins a segment. The events are:
   *
   *   discover  one class is loaded and examined
   *   prepare   all classes are examined or instantiated together
   *   construct the same goes on, and one class is instantiated; the probes set this mark
   *   shared    what follows bears on all classes
   *   ready     what follows belongs to the class that starts next
   *   start     a class begins or goes on, on this thread; classes may overlap
   *   end       it ends or pauses
   *   done      the JVM is about to exit
   */
  public static void mark(String event, String className) {
    if (!Usage.isOn) return;
    boolean wasMuted = Observer.setMuted(true);
    try {
      synchronized (MARKING) {
        List<String> ran = Probes.classesInSegment();
        List<String> mayHaveWritten = new ArrayList<>(ran);
        if (event.equals("end")) mayHaveWritten.addAll(RunningTests.end(className));
        StaticState.compare(mayHaveWritten);
        if (!ran.isEmpty()) Coverage.take();
        Settings.compare();
        if (event.equals("start") || event.equals("end")) noteProcessorTime();
        synchronized (PENDING) {
          record("mark", event + " " + className, Long.toString(Thread.currentThread().getId()));
          count++;
          if (event.equals("discover")) DISCOVERED.add(className);
          isJoint = event.equals("prepare") || event.equals("construct");
          RunningTests.note(Probes.beginSegment());
          if (event.equals("start")) RunningTests.start(className);
          Usage.forget();
          isDone = event.equals("done");
          flush();
        }
        if (event.equals("start")) noteLingering();
      }
    } catch (Throwable error) {
      giveUp("its JVM could not be observed: " + error);
    } finally {
      Observer.setMuted(wasMuted);
    }
  }

  /** Returns the test class that is this class or holds it, or null. */
  static String testClassOf(String className) {
    int dollar = className.indexOf('$');
    String outer = dollar < 0 ? className : className.substring(0, dollar);
    return DISCOVERED.contains(outer) ? outer : null;
  }

  /** What is recorded from now until `close` also belongs to whoever later uses the thing that the scope names. */
  static void open(String scope) {
    synchronized (PENDING) {
      record("open", scope, "");
      Probes.beginScope();
      Usage.forget();
    }
  }

  static void close(String scope) {
    record("close", scope, "");
  }

  private static void noteProcessorTime() {
    Duration used = ProcessHandle.current().info().totalCpuDuration().orElse(null);
    if (used != null) record("processor", Long.toString(used.toMillis()), "");
  }

  /** A method that was entered earlier and is still running on another thread sets off no probe. */
  private static void noteLingering() {
    for (Map.Entry<Thread, StackTraceElement[]> thread : Thread.getAllStackTraces().entrySet()) {
      if (thread.getKey() == Thread.currentThread()) continue;
      for (StackTraceElement frame : thread.getValue()) {
        if (Project.has(frame.getClassName())) record("running", frame.getClassName() + "." + frame.getMethodName(), "");
      }
    }
    if (Usage.hasSpawned && ProcessHandle.current().children().findAny().isPresent()) record("spawn", "", "");
  }

  static void giveUp(String reason) {
    record("unsure", reason, "");
    synchronized (PENDING) {
      flush();
    }
  }

  static void record(String kind, String subject, String detail) {
    // One append, so that a stack overflow cannot leave half a record.
    String text = kind + '\0' + subject + '\0' + detail + '\0';
    synchronized (PENDING) {
      PENDING.append(text);
      if (isDone || PENDING.length() > MOST_PENDING) flush();
    }
  }

  private static void flush() {
    try {
      out.write(PENDING.toString().getBytes(UTF_8));
      PENDING.setLength(0);
    } catch (IOException error) {
      // With a record missing, a class's result would be cached under too few inputs.
      Runtime.getRuntime().halt(74);
    }
  }
}
