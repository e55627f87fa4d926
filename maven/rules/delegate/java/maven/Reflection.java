package bygg.maven;

import java.lang.reflect.Field;

/** Reaches the parts of Maven that are private, or that only some releases have. */
final class Reflection {
  private Reflection() {}

  static Field field(Class<?> type, String name) throws NoSuchFieldException {
    Field field = type.getDeclaredField(name);
    field.setAccessible(true);
    return field;
  }

  static <T> void callIfPresent(Object target, String setter, Class<T> type, T value) throws ReflectiveOperationException {
    try {
      target.getClass().getMethod(setter, type).invoke(target, value);
    } catch (NoSuchMethodException older) {
      // This release has no such setting.
    }
  }
}
