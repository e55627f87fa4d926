package bygg.linkage;

import java.util.Collection;
import java.util.List;
import java.util.function.Predicate;

/** An error that a JVM would throw. Two are equal if the classes of one file meet the same error. */
final class Problem {
  static final String NO_CLASS = "NoClassDefFoundError";
  static final String NO_METHOD = "NoSuchMethodError";
  static final String NO_FIELD = "NoSuchFieldError";
  static final String NO_ACCESS = "IllegalAccessError";
  static final String NO_INSTANCE = "InstantiationError";
  static final String ABSTRACT = "AbstractMethodError";
  static final String CHANGED = "IncompatibleClassChangeError";

  final String error;
  final String name;
  final String description;
  /** The class that was compiled against something else than it finds. */
  final ClassInfo user;
  /** The class that it finds, or null if there is none. */
  final ClassInfo holder;
  /** Only another version of one of these classes can make a difference. */
  final Collection<String> involved;
  final Predicate<Linker> isCuredIn;

  Problem(
      String error, String name, String description, ClassInfo user, ClassInfo holder, Collection<String> involved, Predicate<Linker> isCuredIn) {
    this.error = error;
    this.name = ClassInfo.dotted(name);
    this.description = description;
    this.user = user;
    this.holder = holder;
    this.involved = involved;
    this.isCuredIn = isCuredIn;
  }

  private List<Object> identity() {
    return List.of(error, description, user.file);
  }

  @Override
  public boolean equals(Object other) {
    return other instanceof Problem && identity().equals(((Problem) other).identity());
  }

  @Override
  public int hashCode() {
    return identity().hashCode();
  }
}
