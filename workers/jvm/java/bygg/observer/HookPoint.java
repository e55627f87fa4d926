package bygg.observer;

/** A method at whose start a hook is called, with `this` and the first arguments. */
final class HookPoint {
  final String name;
  final String descriptor;
  final boolean isRequired;
  final String hookClass;
  final String hookName;
  final String hookDescriptor;
  /** A letter for each argument of the hook: I for an int or a boolean, L for an object. */
  final String arguments;

  /**
   * The method is a name and the start of its descriptor, after a question mark if some JDKs lack it. The hook is
   * {@code CLASS.NAME:ARGUMENTS}. With {@code :command} after that, what it returns replaces the first argument.
   */
  HookPoint(String method, String hook) {
    isRequired = !method.startsWith("?");
    int open = method.indexOf('(');
    name = method.substring(isRequired ? 0 : 1, open < 0 ? method.length() : open);
    descriptor = open < 0 ? "" : method.substring(open);
    String[] parts = hook.split(":", -1);
    hookClass = "bygg/observer/" + parts[0].substring(0, parts[0].indexOf('.'));
    hookName = parts[0].substring(parts[0].indexOf('.') + 1);
    arguments = parts[1];
    hookDescriptor = "(" + arguments.replace("L", "Ljava/lang/Object;") + (parts.length > 2 ? ")[Ljava/lang/String;" : ")V");
  }

  boolean matches(String name, String descriptor) {
    return this.name.equals(name) && descriptor.startsWith(this.descriptor);
  }
}
