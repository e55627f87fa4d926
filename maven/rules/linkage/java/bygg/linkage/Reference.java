package bygg.linkage;

import java.util.HashSet;
import java.util.Set;

/** One place in a method's code that names a class or a member. */
final class Reference {
  enum Kind {
    CLASS,
    /** The class of the exceptions that a handler takes. */
    CAUGHT,
    NEW,
    /** The interface that a lambda implements. */
    LAMBDA,
    /** A class whose providers a ServiceLoader is asked for. */
    SERVICE,
    STATIC,
    /** An instance's field, or a method that is called without dispatch. */
    DIRECT,
    VIRTUAL
  }

  final Kind kind;
  final String owner;
  /** Both are null if only a class is named. */
  final String name;
  final String descriptor;
  final boolean expectsInterface;
  final int line;
  /** The simple names of the linkage errors that the code is prepared for here. */
  Set<String> expected = Set.of();
  /** The code tries whether something links, and so is also prepared for a failure in what it calls. */
  boolean isProbe;

  Reference(Kind kind, String owner, String name, String descriptor, boolean expectsInterface, int line) {
    this.kind = kind;
    this.owner = owner;
    this.name = name;
    this.descriptor = descriptor;
    this.expectsInterface = expectsInterface;
    this.line = line;
  }

  boolean isMethod() {
    return descriptor.startsWith("(");
  }

  void expect(Set<String> errors) {
    expected = new HashSet<>(expected);
    expected.addAll(errors);
  }
}
