package bygg.tests;

import java.lang.annotation.Inherited;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.function.Predicate;
import org.junit.experimental.categories.Category;
import org.junit.runner.Description;
import org.junit.runner.manipulation.Filter;
import org.junit.runner.notification.Failure;

/** The ways in which Surefire narrows what JUnit 4 runs. */
final class Filters {
  /** It has been since JUnit 4.12. */
  private static final boolean IS_CATEGORY_INHERITED = Category.class.isAnnotationPresent(Inherited.class);

  private Filters() {}

  static Filter ofMethods(MethodPatterns patterns) {
    return of(description -> description.isSuite() || isNamed(description, patterns));
  }

  static Filter ofCategories(GroupExpression groups, MethodPatterns patterns) {
    return of(
        description ->
            (groups.isEmpty() || isInCategory(description, groups))
                && (patterns.isEmpty() || anyTest(description, test -> isNamed(test, patterns))));
  }

  /** The failure of a whole class selects nothing. */
  static Filter ofFailures(List<Failure> failures) {
    Set<Description> failed = new HashSet<>();
    for (Failure failure : failures) failed.add(failure.getDescription());
    return of(description -> anyTest(description, failed::contains));
  }

  static boolean anyTest(Description description, Predicate<Description> test) {
    for (Description child : description.getChildren()) {
      if (anyTest(child, test)) return true;
    }
    return description.isTest() && test.test(description);
  }

  private static boolean isNamed(Description description, MethodPatterns patterns) {
    String display = description.getDisplayName();
    int open = display.lastIndexOf('(');
    return open > 0 && patterns.selects(Junit4Listener.classOf(description), display.substring(0, open));
  }

  private static boolean isInCategory(Description description, GroupExpression groups) {
    List<Class<?>> categories = new ArrayList<>();
    Class<?> type = description.getTestClass();
    for (; type != null && IS_CATEGORY_INHERITED; type = type.getSuperclass()) {
      add(categories, type.getAnnotation(Category.class));
    }
    return isInCategory(description, categories, groups);
  }

  /** A container is kept if any child is, and a child has the categories of its own container but not of those further out. */
  private static boolean isInCategory(Description description, List<Class<?>> given, GroupExpression groups) {
    List<Class<?>> own = new ArrayList<>();
    add(own, description.getAnnotation(Category.class));
    List<Class<?>> all = new ArrayList<>(given);
    all.addAll(own);
    if (description.getTestClass() != null) add(all, description.getTestClass().getAnnotation(Category.class));
    if (groups.selects(name -> hasCategory(all, name))) return true;
    for (Description child : description.getChildren()) {
      if (isInCategory(child, own, groups)) return true;
    }
    return false;
  }

  private static void add(List<Class<?>> categories, Category annotation) {
    if (annotation != null) Collections.addAll(categories, annotation.value());
  }

  /** A name stands for the categories whose names end with it, and for the subtypes of the class that it names in full. */
  private static boolean hasCategory(List<Class<?>> categories, String word) {
    String name = word.endsWith(".class") ? word.substring(0, word.length() - ".class".length()) : word;
    for (Class<?> category : categories) {
      if (category.getName().endsWith(name) || inherits(category, name)) return true;
    }
    return false;
  }

  private static boolean inherits(Class<?> type, String name) {
    if (type == null) return name.equals(Object.class.getName());
    for (Class<?> implemented : type.getInterfaces()) {
      if (inherits(implemented, name)) return true;
    }
    return type.getName().equals(name) || inherits(type.getSuperclass(), name);
  }

  private static Filter of(Predicate<Description> test) {
    return new Filter() {
      @Override
      public boolean shouldRun(Description description) {
        return test.test(description);
      }

      @Override
      public String describe() {
        return "the tests that Surefire's parameters select";
      }
    };
  }
}
