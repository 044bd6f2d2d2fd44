// The CUDA twins of the kernels in ../cpu, which describe the arguments. One thread computes one ray or one voxel.
// Volumes are [y, x, z] and projections [view, column, row], so neighbouring threads touch neighbouring memory.

struct View { float x, y, z, cos, sin, distance, foot_column, foot_row; };
struct Wedge { float cos, sin, radius, z, climb, level_row, distance, weight; };
struct Point { float x, y, z; };

__device__ long long thread_number() { return (long long)blockIdx.x * blockDim.x + threadIdx.x; }

// Reads a plane [a, b] whose rows are `stride` apart; or, with `transpose`, spreads `value` over the same four places.
__device__ float bilinear(float* plane, long long stride, float a, float b, bool transpose, float value) {
  int a0 = (int)a, b0 = (int)b;
  float total = 0;
  for (int da = 0; da < 2; ++da)
    for (int db = 0; db < 2; ++db) {
      float weight = (da ? a - a0 : 1 - (a - a0)) * (db ? b - b0 : 1 - (b - b0));
      float* place = plane + (a0 + da) * stride + b0 + db;
      if (transpose) atomicAdd(place, weight * value); else total += weight * *place;
    }
  return total;
}

__device__ float clamped(float value, float high) { return fminf(fmaxf(value, 0), high); }

__device__ Point centre_of(long long voxel, const float* grid, int width, int depth) {
  return {grid[0] + voxel / depth % width * grid[3], grid[1] + voxel / depth / width * grid[4],
          grid[2] + voxel % depth * grid[5]};
}

__device__ Point field_at(const float* fields, long long voxel, int depth, int terms, int term) {
  const float* first = fields + ((voxel / depth * terms + term) * 3) * depth + voxel % depth;
  return {first[0], first[depth], first[2 * depth]};
}

// The column, the row and the magnification of a point, on a detector with a border of one pixel.
__device__ Point on_detector(Point point, const View& view, const float* pixels) {
  float x = point.x - view.x, y = point.y - view.y;
  float along = y * view.cos - x * view.sin, ahead = fmaxf(-x * view.cos - y * view.sin, 1);
  float scale = view.distance / (pixels[2] ? sqrtf(along * along + ahead * ahead) : ahead);
  float offset = pixels[2] ? view.distance * atanf(along / ahead) : along * scale;
  return {view.foot_column + 1 + offset / pixels[0], view.foot_row + 1 + (point.z - view.z) * scale / pixels[1], scale};
}

extern "C" __global__ void trace_rays(float* volume, const float* grid, const View* views, const float* pixels,
    float* sums, int transpose, int height, int width, int depth, int view_count, int columns, int rows) {
  long long ray = thread_number();
  if (ray >= (long long)view_count * columns * rows) return;
  View view = views[ray / rows / columns];
  float along = (ray / rows % columns - view.foot_column) * pixels[0], ahead = view.distance;
  if (pixels[2]) {
    ahead = view.distance * cosf(along / view.distance);
    along = view.distance * sinf(along / view.distance);
  }
  float ray_x = -ahead * view.cos - along * view.sin, ray_y = -ahead * view.sin + along * view.cos;
  float ray_z = (ray % rows - view.foot_row) * pixels[1];
  float x = (view.x - grid[0]) / grid[3], y = (view.y - grid[1]) / grid[4], z = (view.z - grid[2]) / grid[5];
  bool steps_x = fabsf(ray_x / grid[3]) > fabsf(ray_y / grid[4]);
  float main_rate = steps_x ? ray_x / grid[3] : ray_y / grid[4], cross_rate = steps_x ? ray_y / grid[4] : ray_x / grid[3];
  long long plane_stride = steps_x ? depth : (long long)width * depth;
  long long cross_stride = steps_x ? (long long)width * depth : depth;
  float length = sqrtf(ray_x * ray_x + ray_y * ray_y + ray_z * ray_z) / fabsf(main_rate), total = 0;
  for (int plane = 1; plane < (steps_x ? width : height) - 1; ++plane) {
    float reach = (plane - (steps_x ? x : y)) / main_rate;
    float cross = (steps_x ? y : x) + reach * cross_rate, up = z + reach * ray_z / grid[5];
    if (reach > 0 && cross >= 0 && cross < (steps_x ? height : width) - 1 && up >= 0 && up < depth - 1)
      total += bilinear(volume + plane * plane_stride, cross_stride, cross, up, transpose, sums[ray] * length);
  }
  if (!transpose) sums[ray] = total * length;
}

extern "C" __global__ void back_project(float* volume, const float* grid, const View* views, const float* pixels,
    float* image, int power, int transpose, int height, int width, int depth, int view_count, int columns, int rows) {
  long long voxel = thread_number();
  if (voxel >= (long long)height * width * depth) return;
  Point centre = centre_of(voxel, grid, width, depth);
  float total = 0;
  for (long long view = 0; view < view_count; ++view) {
    Point at = on_detector(centre, views[view], pixels);
    float weight = power ? at.z * at.z : 1;
    if (at.x >= 0 && at.x < columns - 1 && at.y >= 0 && at.y < rows - 1)
      total += weight * bilinear(image + view * columns * rows, rows, at.x, at.y, transpose, weight * volume[voxel]);
  }
  if (!transpose) volume[voxel] += total;
}

extern "C" __global__ void back_project_moving(float* volume, const float* grid, const View* views,
    const float* pixels, float* image, const float* fields, const float* amplitudes, int terms,
    int height, int width, int depth, int view_count, int columns, int rows) {
  long long voxel = thread_number();
  if (voxel >= (long long)height * width * depth) return;
  float total = 0;
  for (long long view = 0; view < view_count; ++view) {
    Point moved = centre_of(voxel, grid, width, depth);
    for (int term = 0; term < terms; ++term) {
      Point field = field_at(fields, voxel, depth, terms, term);
      float amplitude = amplitudes[view * terms + term];
      moved = {moved.x + amplitude * field.x, moved.y + amplitude * field.y, moved.z + amplitude * field.z};
    }
    Point at = on_detector(moved, views[view], pixels);
    float column = clamped(at.x, columns - 1.001f), row = clamped(at.y, rows - 1.001f);
    total += at.z * at.z * bilinear(image + view * columns * rows, rows, column, row, false, 0);
  }
  volume[voxel] += total;
}

extern "C" __global__ void back_project_wedges(float* volume, const float* grid, const Wedge* views, const int* starts,
    const float* rays, float* image, const float* fields, const float* amplitudes, int terms, int directions,
    int height, int width, int depth, int view_count, int count, int rows) {
  long long voxel = thread_number();
  if (voxel >= (long long)height * width * depth) return;
  Point centre = centre_of(voxel, grid, width, depth);
  float total = 0, last_row = rows - 1.001f;
  for (int direction = 0; direction < directions; ++direction) {
    float sum = 0, weights = 0;
    for (long long number = starts[direction]; number < starts[direction + 1]; ++number) {
      Wedge view = views[number];
      float offset = centre.x * view.cos + centre.y * view.sin, ray = (offset - rays[0]) / rays[1] + 1;
      if (ray < 0 || ray >= count - 1) continue;
      float to_middle = sqrtf(view.radius * view.radius - offset * offset), fan = atanf(offset / to_middle);
      float scale = view.distance / (to_middle - centre.x * view.sin + centre.y * view.cos);
      if (!rays[2]) scale *= view.radius / to_middle;
      float row = view.level_row + 1 + (centre.z - view.z - view.climb * fan) * scale;
      for (int term = 0; term < terms; ++term) {
        Point field = field_at(fields, voxel, depth, terms, term);
        const float* pair = amplitudes + 2 * (number * terms + term);
        ray += (pair[0] + fan * pair[1]) * (field.x * view.cos + field.y * view.sin) / rays[1];
        row += (pair[0] + fan * pair[1]) * scale * field.z;
      }
      float to_edge = fminf(row, last_row - row), inside = clamped(to_edge / (APERTURE_EDGE * (rows - 2)), 1);
      if (to_edge < 0) continue;
      float weight = view.weight * (APERTURE_FLOOR + inside * inside * (3 - 2 * inside));
      sum += weight * bilinear(image + number * count * rows, rows, clamped(ray, count - 1.001f), row, false, 0);
      weights += weight;
    }
    total += weights > 0 ? sum / weights : UNSEEN;
  }
  volume[voxel] += total;
}
