package bygg.observer;

/** Lets a test runner say whose work the JVM is doing. */
public final class Segments {
  private Segments() {}

  public static void mark(String event, String className) {}
}
