package bygg.tests;

import bygg.observer.Segments;
import java.util.ArrayList;
import java.util.List;

/**
 * Tells the observer and the worker which test class is at work. An owner is the name of an outermost class, or is
 * empty for work that belongs to none of the classes that were asked for.
 */
final class Progress {
  static final String NO_CLASS = "";

  private final Journal journal;
  /** In the order in which they started. There are several only in a parallel run. */
  private final List<String> running = new ArrayList<>();
  private final ThreadLocal<String> ofThread = new ThreadLocal<>();

  Progress(Journal journal) {
    this.journal = journal;
  }

  static String ownerOf(String className) {
    int dollar = className.indexOf('$');
    return dollar < 0 ? className : className.substring(0, dollar);
  }

  /** One class is about to be loaded and examined by itself. */
  void discover(String owner) {
    Segments.mark("discover", owner);
  }

  /** What follows is done to all classes together, before any of them runs. */
  void prepare() {
    Segments.mark("prepare", NO_CLASS);
  }

  /** What follows bears on all classes. */
  void shared() {
    Segments.mark("shared", NO_CLASS);
  }

  /** What follows belongs to the next class that starts. */
  void ready() {
    Segments.mark("ready", NO_CLASS);
  }

  void start(String owner) {
    Segments.mark(owner.isEmpty() ? "shared" : "start", owner);
    synchronized (this) {
      running.add(owner);
    }
    workFor(owner);
    journal.write(owner, "entered");
  }

  void end(String owner) {
    journal.write(owner, "left");
    synchronized (this) {
      running.remove(owner);
    }
    if (!owner.isEmpty()) Segments.mark("end", owner);
  }

  /** Nothing more of this class will run, so its results stand even if the JVM dies later. */
  void complete(String owner) {
    journal.write(owner, "complete");
  }

  void done() {
    Segments.mark("done", NO_CLASS);
  }

  /** Says that this thread now works for a class that has started. */
  void workFor(String owner) {
    ofThread.set(owner);
  }

  /** The class that this thread works for, or else the last that started. It is null if none is running. */
  synchronized String current() {
    String own = ofThread.get();
    if (running.contains(own)) return own;
    return running.isEmpty() ? null : running.get(running.size() - 1);
  }
}
