package bygg.observer;

/** Tells who is calling a hook. */
final class Callers {
  private Callers() {}

  static StackTraceElement[] stack() {
    return new Throwable().getStackTrace();
  }

  /** The innermost class that is neither the JDK's nor the observer's. */
  static String nearest(StackTraceElement[] stack) {
    for (StackTraceElement frame : stack) if (!isPlatform(frame)) return frame.getClassName();
    return "";
  }

  /** Whether the JDK got here from this method of its own, with none of the user's code between. */
  static boolean isWithin(StackTraceElement[] stack, String type, String method) {
    for (StackTraceElement frame : stack) {
      if (!isPlatform(frame)) return false;
      if (frame.getMethodName().equals(method) && frame.getClassName().startsWith(type)) return true;
    }
    return false;
  }

  /** The outermost class that is named like a test, without its package. It is only shown to people. */
  static String test() {
    String found = "";
    for (StackTraceElement frame : stack()) {
      String name = frame.getClassName();
      if (name.startsWith("org.junit.") || name.startsWith("junit.") || name.startsWith("org.testng.")) break;
      String simple = name.substring(name.lastIndexOf('.') + 1).split("\\$", -1)[0];
      if (simple.endsWith("Test") || simple.endsWith("Tests") || simple.endsWith("IT") || simple.endsWith("TestCase")) found = simple;
    }
    return found;
  }

  private static boolean isPlatform(StackTraceElement frame) {
    String module = frame.getModuleName();
    // The second class only passes calls on to the JDK's Properties.
    boolean isOurs = frame.getClassName().startsWith("bygg.observer.") || frame.getClassName().equals("bygg.maven.ObservedProperties");
    return isOurs || (module != null && (module.startsWith("java.") || module.startsWith("jdk.")));
  }
}
